/* Process entry, system calls, memory and strings. All that depends on the processor is here. */
#include "runtime.h"

#if defined(__x86_64__)
#define START "xor %ebp, %ebp\n mov %rsp, %rdi\n call enter\n"

long raw_call(long number, long a, long b, long c, long d, long e, long f) {
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
}
#elif defined(__aarch64__)
#define START "mov x29, #0\n mov x0, sp\n bl enter\n"

long raw_call(long number, long a, long b, long c, long d, long e, long f) {
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c, x3 __asm__("x3") = d, x4 __asm__("x4") = e;
    register long x5 __asm__("x5") = f;
    __asm__ volatile("svc 0"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
                     : "memory");
    return x0;
}
#else
#error "xls supports x86-64 and aarch64"
#endif

#ifdef XLS_HOSTED

extern void *calloc(size_t, size_t);
extern void free(void *);

#ifndef XLS_LIBRARY
int main(int argc, text *argv, text *envp) { return run(argc, argv, envp); }
#endif

void *allocate(size_t size) { return calloc(1, size); }

/* A sanitizer sees a read past the end of a block of the heap, and not one past a mapped file. */
static long contents(long fd, size_t size) {
    char *block = allocate(size);
    return CALL(read, fd, block, size) == (long)size ? (long)block : -1;
}

void unmap_file(bytes file) { free((void *)file.data); }

#else

static long contents(long fd, size_t size) {
    return size ? CALL(mmap, 0, size, 1 /* read */, 2 /* private */, fd) : (long)"";
}

void unmap_file(bytes file) { CALL(munmap, file.data, file.size); }

#ifndef XLS_LIBRARY
__asm__(".text\n.globl _start\n_start: " START);

__attribute__((used)) void enter(long *stack) {
    text *argv = (text *)(stack + 1);
    CALL(exit_group, run((int)stack[0], argv, argv + stack[0] + 1));
}
#endif

/* Zeroed memory that is never freed: both programs are short-lived. */
void *allocate(size_t size) {
    /* In one struct, so that the counters and the first allocations cost one page fault. */
    static struct {
        char *next;
        size_t left;
        _Alignas(16) char first[1 << 16];
    } heap;
    if (!heap.next) heap.next = heap.first, heap.left = sizeof heap.first;
    size = (size + 15) & ~(size_t)15;
    if (size > heap.left) {
        heap.left = size + (1 << 20);
        heap.next = map_memory(heap.left);
        if (!heap.next) {
            say(2, "error[memory]: out of memory\nhelp: raise the limit (ulimit -v)\n");
            CALL(exit_group, 126);
        }
    }
    heap.left -= size;
    heap.next += size;
    return heap.next - size;
}

/* Compilers emit calls to these two even in freestanding code. */
void *memcpy(void *to, const void *from, size_t size) {
    for (size_t i = 0; i < size; i++) ((volatile char *)to)[i] = ((text)from)[i];
    return to;
}

void *memset(void *to, int value, size_t size) {
    for (size_t i = 0; i < size; i++) ((volatile char *)to)[i] = (char)value;
    return to;
}

#endif

void *map_memory(size_t size) {
    long address = CALL(mmap, 0, size, 3 /* read, write */, 0x22 /* private, anonymous */, -1);
    return address < 0 ? NULL : (void *)address;
}

void copy(void *to, const void *from, size_t size) {
    for (size_t i = 0; i < size; i++) ((char *)to)[i] = ((text)from)[i];
}

char *append(char *to, bytes part) {
    copy(to, part.data, part.size);
    return to + part.size;
}

bool same_bytes(const void *a, const void *b, size_t size) {
    typedef uint64_t __attribute__((may_alias, aligned(1))) word;
    size_t i = 0;
    for (; i + sizeof(word) <= size; i += sizeof(word))
        if (*(const word *)((text)a + i) != *(const word *)((text)b + i)) return false;
    for (; i < size; i++)
        if (((text)a)[i] != ((text)b)[i]) return false;
    return true;
}

void push(list *to, text item) {
    if (to->count + 2 > to->room) {
        to->room = 2 * to->count + 16;
        text *larger = allocate(to->room * sizeof(text));
        for (size_t i = 0; i < to->count; i++) larger[i] = to->items[i];
        to->items = larger;
    }
    to->items[to->count++] = item;
    to->items[to->count] = NULL;
}

text find(text s, char c) {
    while (*s && *s != c) s++;
    return s;
}

size_t length(text s) { return (size_t)(find(s, 0) - s); }

bytes whole(text s) { return (bytes){s, length(s)}; }

bool ends_with(bytes s, text end) {
    size_t size = length(end);
    return s.size >= size && same_bytes(s.data + s.size - size, end, size);
}

int compare(text a, text b) {
    while (*a && *a == *b) a++, b++;
    return (unsigned char)*a - (unsigned char)*b;
}

bool equal(text a, text b) { return compare(a, b) == 0; }

text after(text s, text prefix) {
    while (*prefix)
        if (*s++ != *prefix++) return NULL;
    return s;
}

text find_text(text s, text wanted) {
    for (; *s; s++)
        if (after(s, wanted)) return s;
    return NULL;
}

text slice(text from, text to) {
    char *out = allocate((size_t)(to - from) + 1);
    copy(out, from, (size_t)(to - from));
    return out;
}

void put_number(char *to, unsigned number) {
    for (unsigned rest = number; rest > 9; rest /= 10) to++;
    to[1] = 0;
    do *to-- = (char)('0' + number % 10);
    while (number /= 10);
}

text base_name(text path) {
    text name = path;
    for (; *path; path++)
        if (*path == '/') name = path + 1;
    return name;
}

text parent(text path) {
    text name = base_name(path);
    return name == path ? "." : slice(path, name - 1);
}

list split(text s, char separator) {
    list parts = {0};
    for (;;) {
        text end = find(s, separator);
        push(&parts, slice(s, end));
        if (!*end) return parts;
        s = end + 1;
    }
}

text join_all(const text *parts) {
    size_t size = 1;
    for (const text *part = parts; *part; part++) size += length(*part);
    char *out = allocate(size), *end = out;
    for (; *parts; parts++)
        for (text c = *parts; *c; c++) *end++ = *c;
    return out;
}

long fork_quietly(void) {
    long child = CALL(clone, 0), default_action[4] = {0};
    if (child != -EINVAL) return child;
    /* qemu-user knows only the ordinary fork, whose status is lost while SIGCHLD is ignored. */
    CALL(rt_sigaction, SIGCHLD, default_action, 0, 8);
    return CALL(clone, SIGCHLD);
}

#define SET_MASK 2

long block_signals(void) {
    long all = -1, before = 0;
    CALL(rt_sigprocmask, SET_MASK, &all, &before, sizeof all);
    return before;
}

void set_signal_mask(long mask) { CALL(rt_sigprocmask, SET_MASK, &mask, 0, sizeof mask); }

long open_file(long folder, text path) {
    return CALL(openat, folder, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

bool map_file(long folder, text path, bytes *out) {
    struct stat status;
    long fd = open_file(folder, path), address = -1;
    if (fd < 0) return false;
    if (CALL(fstat, fd, &status) == 0 && KIND(status.st_mode) == REGULAR) {
        out->size = (size_t)status.st_size;
        address = contents(fd, out->size);
        out->data = (text)address;
    }
    CALL(close, fd);
    return address >= 0;
}

text read_link(text path) {
    char target[PATH_LIMIT];
    long size = CALL(readlinkat, AT_FDCWD, path, target, sizeof target);
    return size <= 0 ? NULL : slice(target, target + size);
}

bool contains(list items, text wanted) {
    for (size_t i = 0; i < items.count; i++)
        if (equal(items.items[i], wanted)) return true;
    return false;
}

list children(text folder) {
    list names = {0};
    _Alignas(8) char block[4096];
    long fd = open_file(AT_FDCWD, folder);
    for (long size; fd >= 0 && (size = CALL(getdents64, fd, block, sizeof block)) > 0;) {
        uint16_t step; /* A record has its length at byte 16, and its name at 19. */
        for (text record = block; record < block + size; record += step) {
            copy(&step, record + 16, sizeof step);
            if (record[19] != '.') push(&names, JOIN(record + 19));
        }
    }
    CALL(close, fd);
    return names;
}

long write_all(long fd, text data, size_t size) {
    while (size) {
        long done = CALL(write, fd, data, size);
        if (done < 0) return done;
        data += done;
        size -= (size_t)done;
    }
    return 0;
}

void say(long fd, text s) { write_all(fd, s, length(s)); }

text reason(long error) {
    switch (-error) {
    case ENOENT: return "no such file";
    case EPERM:
    case EACCES: return "permission denied";
    case EROFS: return "read-only file system";
    case ENOSPC: return "no space left on the device";
    case EDQUOT: return "disk quota exceeded";
    case ENOEXEC: return "not a program for this machine";
    case E2BIG: return "argument list too long";
    case ENAMETOOLONG: return "name too long";
    case ELOOP: return "too many levels of links";
    case ENOLCK: return "the file system has no locks";
    }
    char digits[] = {(char)('0' + -error / 100 % 10), (char)('0' + -error / 10 % 10),
                     (char)('0' + -error % 10), 0};
    return JOIN("errno ", digits);
}

void fail(int status, text code, text cause, text remedy) {
    say(2, JOIN("error[", code, "]: ", cause, "\nhelp: ", remedy, "\n"));
    for (;;) CALL(exit_group, status);
}
