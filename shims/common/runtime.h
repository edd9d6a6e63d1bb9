/* The few system calls and string functions that the C programs and libraries use.
 *
 * They link no C library: that makes start-up as short as it can be, and lets any C compiler
 * build them, with or without a static libc. -DXLS_HOSTED builds against libc for sanitizers.
 * -DXLS_LIBRARY leaves out the entry point, for the mapper and the auditor; those live in other
 * programs' processes, and so use nothing here that allocates.
 */
#ifndef XLS_RUNTIME_H
#define XLS_RUNTIME_H

#include <asm/errno.h>
#include <asm/stat.h>
#include <asm/unistd.h>
#include <linux/fcntl.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PATH_LIMIT 4096
#define KIND(mode) ((mode) & 0170000)
#define REGULAR 0100000
#define FOLDER 0040000
#define X_OK 1
#define W_OK 2

typedef const char *text;

typedef struct {
    text data;
    size_t size;
} bytes;

/* A growing list that always ends in NULL, as execve wants it. */
typedef struct {
    text *items;
    size_t count, room;
} list;

/* Each program defines this; the result is its exit status. */
int run(int argc, text *argv, text *envp);

/* Returns -errno on failure. */
long raw_call(long number, long a, long b, long c, long d, long e, long f);
#define CALL_(n, a, b, c, d, e, f, ...) \
    raw_call(__NR_##n, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define CALL(n, ...) CALL_(n, __VA_ARGS__, 0, 0, 0, 0, 0, 0)

void *map_memory(size_t size); /* Zeroed pages of its own, or NULL. */
void *allocate(size_t size);
void copy(void *to, const void *from, size_t size);
char *append(char *to, bytes part); /* Gives the end of the copy. */
bool same_bytes(const void *a, const void *b, size_t size);
void push(list *to, text item);
bool contains(list items, text wanted);

size_t length(text s);
bytes whole(text s);
bool ends_with(bytes s, text end);
int compare(text a, text b);
bool equal(text a, text b);
text after(text s, text prefix); /* What follows the prefix, or NULL. */
text find(text s, char c);       /* The first c, or the final NUL. */
text find_text(text s, text wanted); /* Its first occurrence, or NULL. */
text slice(text from, text to);
void put_number(char *to, unsigned number); /* At most 10 digits, and a NUL. */
text base_name(text path);
text parent(text path); /* "" for a top-level folder, so that parent + "/x" is a path. */
list split(text s, char separator);
text join_all(const text *parts);
#define JOIN(...) join_all((const text[]){__VA_ARGS__, NULL})

#define SIGCHLD 17
long fork_quietly(void); /* The child's end sends no signal, if that can be had. */

long block_signals(void); /* Gives the mask as it was. */
void set_signal_mask(long mask);

long open_file(long folder, text path);
bool map_file(long folder, text path, bytes *out);
void unmap_file(bytes file);
text read_link(text path);
list children(text folder); /* Their names, but for those that start with a dot. */
long write_all(long fd, text data, size_t size);
void say(long fd, text s);
text reason(long error);
_Noreturn void fail(int status, text code, text cause, text remedy);

#endif
