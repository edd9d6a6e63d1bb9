CPPFLAGS = -DDATA=\"$(prefix)/share/hello\"

hello: hello.c

install: hello
	install -D hello $(prefix)/bin/hello
	install -D -m644 greeting $(prefix)/share/hello/greeting
