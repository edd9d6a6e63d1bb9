/* What the launcher and the mender agree on about a home. */
#ifndef XLS_HOME_H
#define XLS_HOME_H

#include "runtime.h"

#define LAUNCHER "xls-launcher"
#define STAMP "/.xls/home"
#define STAMP_HEADER "xls-home 1\n"

/* Makes wait4 see a child that sends no signal when it ends. */
#define ANY_CHILD 0x40000000

/* Where a home's own path cannot stand in a script, sites name it by this descriptor. */
#define ALIAS_FD 199
#define ALIAS "/proc/self/fd/199"

/* Longer than this, a home's path may overflow a #! line. */
#define SHORT_HOME 40

/* Whether a path means the same in every scripting language, as a bare word or within quotes. */
static inline bool plain_path(text path, bool quoted) {
    for (; *path; path++) {
        unsigned char c = (unsigned char)*path, lower = c | 0x20;
        bool word = (lower >= 'a' && lower <= 'z') || (c >= '0' && c <= '9') || c >= 0x80;
        if (!word && !*find("/._-+", *path) && !(quoted && *find(" ,@=()", *path))) return false;
    }
    return true;
}

#endif
