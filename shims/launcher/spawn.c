/* The exec, and the explanations that the kernel does not give. */
#include "spawn.h"

#include <linux/elf.h>

#if defined(__x86_64__)
#define OWN_MACHINE EM_X86_64
#else
#define OWN_MACHINE EM_AARCH64
#endif

/* What follows the #! of a script, or NULL. */
static text shebang(text path) {
    char start[257];
    long fd = open_file(AT_FDCWD, path);
    long size = CALL(read, fd, start, sizeof start - 1);
    CALL(close, fd);
    start[size > 0 ? size : 0] = 0;
    text line = after(start, "#!");
    if (!line) return NULL;
    while (*line == ' ') line++;
    return slice(line, find(line, '\n'));
}

text named_interpreter(text path) {
    text line = shebang(path);
    return line ? after(line, "/usr/bin/env ") : NULL;
}

/* The carriage return would be taken for part of the interpreter's name. After an option, as in
 * `perl -w`, it may do no harm. */
static void refuse_crlf(text path) {
    text line = shebang(path);
    if (!line || !*find(line, '\r')) return;
    text space = find(line, ' ');
    if (*space && !equal(base_name(slice(line, space)), "env")) return;
    if (*space && after(space, " -S")) return;
    fail(127, "missing-interpreter",
         JOIN(path, " has Windows line ends (CRLF), so its #! line names no interpreter"),
         "convert it to LF, with `dos2unix` for one; if it lies in the store, do that to its "
         "source and add it again");
}

/* False unless it is a 64-bit ELF file. */
static bool map_elf(text path, bytes *file, Elf64_Ehdr *header) {
    if (!map_file(AT_FDCWD, path, file)) return false;
    if (file->size < sizeof *header || !same_bytes(file->data, ELFMAG "\2", 5)) return false;
    copy(header, file->data, sizeof *header);
    return true;
}

static text interpreter_of(text path) {
    text line = shebang(path);
    if (line) return slice(line, find(line, ' '));
    bytes file;
    Elf64_Ehdr header;
    if (!map_elf(path, &file, &header)) return NULL;
    for (size_t i = 0; i < header.e_phnum && header.e_phoff < file.size; i++) {
        Elf64_Phdr part;
        size_t offset = header.e_phoff + i * sizeof part;
        if (offset + sizeof part > file.size) break;
        copy(&part, file.data + offset, sizeof part);
        if (part.p_type == PT_INTERP && part.p_offset < file.size &&
            part.p_filesz <= file.size - part.p_offset)
            return slice(file.data + part.p_offset, file.data + part.p_offset + part.p_filesz);
    }
    return NULL;
}

static text platform_of(unsigned machine) {
    if (machine == EM_X86_64) return "x86_64-linux";
    return machine == EM_AARCH64 ? "aarch64-linux" : "another processor";
}

/* Only once the kernel has refused the file, since it may have an emulator for it. */
static void refuse_foreign(text path) {
    bytes file;
    Elf64_Ehdr header;
    if (!path || !map_elf(path, &file, &header) || header.e_machine == OWN_MACHINE) return;
    text own = platform_of(OWN_MACHINE);
    fail(126, "platform",
         JOIN(path, " is for ", platform_of(header.e_machine), ", and this is ", own),
         JOIN("install a build of it for ", own, ", in a home of this machine's own"));
}

_Noreturn void become(text path, text *argv) {
    refuse_crlf(path);
    long error = CALL(execve, path, argv, all_variables());
    if (error == -ENOEXEC) {
        refuse_foreign(path);
        refuse_foreign(interpreter_of(path));
    }
    bytes file;
    if (error == -ENOEXEC && map_file(AT_FDCWD, path, &file) &&
        !(file.size >= 4 && same_bytes(file.data, ELFMAG, 4))) {
        list shell = {0}; /* A script with no #! line is for sh, as execvp has it. */
        push(&shell, "/bin/sh");
        push(&shell, path);
        while (*++argv) push(&shell, *argv);
        CALL(execve, "/bin/sh", shell.items, all_variables());
    }
    text interpreter = error == -ENOENT ? interpreter_of(path) : NULL;
    if (interpreter)
        fail(127, "missing-interpreter",
             JOIN(path, " needs the interpreter ", interpreter, ", which does not exist"),
             "install it on the host; if it lies in the store, run `xls verify --repair`");
    fail(error == -ENOENT ? 127 : 126, "cannot-run", JOIN("cannot run ", path, ": ", reason(error)),
         "run `xls verify --repair`");
}
