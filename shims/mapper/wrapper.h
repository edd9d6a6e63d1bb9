/* Passing a wrapped call on to the C library.
 *
 * Every wrapped function takes only integers and pointers, which both processors pass alike. So
 * one prototype serves for all, and none of the C library's headers is needed.
 */
#ifndef XLS_WRAPPER_H
#define XLS_WRAPPER_H

#include "symbols.h"

typedef struct {
    text name, version; /* No version stands for the default one. */
    function **known;   /* Where the real function is remembered. */
    long failure;       /* What it returns when it fails. */
    long args[7];
} call;

#define DEFINE_WRAPPER(symbol, name, version, failure, result)                       \
    EXPORTED long symbol(long a0, long a1, long a2, long a3, long a4, long a5) {     \
        static function *known;                                                      \
        call *c = &(call){name, version, &known, failure, {a0, a1, a2, a3, a4, a5}}; \
        return result;                                                               \
    }

/* Defines the function `name`, for callers of any version. It returns `result`, in which `c` is
 * the call as it was made. */
#define WRAP(name, failure, result) DEFINE_WRAPPER(name, #name, NULL, failure, result)

#define DEFINE_VERSION(symbol, name, suffix, version, failure, result) \
    DEFINE_WRAPPER(versioned_##symbol, name, version, failure, result) \
    __asm__(".symver versioned_" #symbol "," name suffix);

#if defined(__x86_64__)
#define OLDEST "GLIBC_2.2.5"
#else
#define OLDEST "GLIBC_2.17"
#endif

/* Only a caller that was linked with this very version gets such a wrapper. That suits a function
 * that the C library may lack: a probe by dlsym or by a weak reference is answered by the C library
 * itself. */
#define WRAP_VERSION(name, version, failure, result) \
    DEFINE_VERSION(name, #name, "@" version, version, failure, result)
#define WRAP_OLDEST(name, failure, result) \
    DEFINE_VERSION(name##_old, #name, "@" OLDEST, OLDEST, failure, result)

/* For a function whose behaviour changed in the version `since`: each caller gets the one that it
 * was linked with. */
#define WRAP_CHANGED(name, since, failure, result)                              \
    DEFINE_VERSION(name##_new, #name, "@@" since, since, failure, result)       \
    DEFINE_VERSION(name##_plain, #name, "@XLS_OLDEST", OLDEST, failure, result) \
    WRAP_OLDEST(name, failure, result)

/* aarch64 came after some of those changes. */
#if defined(__x86_64__)
#define WRAP_CHANGED_ON_X86 WRAP_CHANGED
#else
#define WRAP_CHANGED_ON_X86(name, since, failure, result) WRAP(name, failure, result)
#endif

/* Calls a function of the C library that takes no part in the wrapped call. */
#define LIBC(name, ...)                                                \
    ({                                                                 \
        static function *remembered;                                   \
        forward(&(call){#name, NULL, &remembered, -1, {__VA_ARGS__}}); \
    })

extern text *__environ;
extern int *__errno_location(void);

long forward(const call *c);
long refuse(const call *c, int error);

text value_in(const text *environment, text name);

#endif
