"""The variables that are lists of folders."""

SEARCH_PATHS = {
    "PATH": "/usr/local/bin:/usr/bin:/bin",
    "MANPATH": ":",
    "INFOPATH": ":",
    "XDG_DATA_DIRS": "/usr/local/share:/usr/share",
    "XDG_CONFIG_DIRS": "/etc/xdg",
    "TERMINFO_DIRS": "/etc/terminfo:/lib/terminfo:/usr/share/terminfo",
    "LD_LIBRARY_PATH": "",
    "LIBRARY_PATH": "",
    "CPATH": "",
    "C_INCLUDE_PATH": "",
    "CPLUS_INCLUDE_PATH": "",
    "PKG_CONFIG_PATH": "",
    "CMAKE_PREFIX_PATH": "",
    "CMAKE_LIBRARY_PATH": "",
    "CMAKE_MODULE_PATH": "",
    "ACLOCAL_PATH": "",
    "CLASSPATH": "",
    "PYTHONPATH": "",
    "PERL5LIB": "",
    "RUBYLIB": "",
    "GEM_PATH": "",
    "NODE_PATH": "",
    "GI_TYPELIB_PATH": "",
}
"""The variables that a tool adds to instead of replacing. With each is the value that it stands for
when it is unset, which must stay behind the folders that are added."""
