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

/* Python and others refuse a script that is not UTF-8, even in a comment. */
static inline bool is_utf8(text path) {
    const unsigned char *at = (const unsigned char *)path;
    while (*at) {
        unsigned char first = *at++;
        if (first < 0x80) continue;
        if (first < 0xC2 || first > 0xF4) return false;
        /* These limits rule out a needlessly long form, a surrogate, and what is past U+10FFFF. */
        unsigned char least = first == 0xE0 ? 0xA0 : first == 0xF0 ? 0x90 : 0x80;
        unsigned char most = first == 0xED ? 0x9F : first == 0xF4 ? 0x8F : 0xBF;
        if (*at < least || *at > most) return false;
        for (int rest = first < 0xE0 ? 1 : first < 0xF0 ? 2 : 3; rest; rest--)
            if ((*at++ & 0xC0) != 0x80) return false;
    }
    return true;
}

/* Whether a path means the same in every scripting language, as a bare word or within quotes. */
static inline bool plain_path(text path, bool quoted) {
    if (!is_utf8(path)) return false;
    for (; *path; path++) {
        unsigned char c = (unsigned char)*path, lower = c | 0x20;
        bool word = (lower >= 'a' && lower <= 'z') || (c >= '0' && c <= '9') || c >= 0x80;
        if (!word && !*find("/._-+", *path) && !(quoted && *find(" ,@=()", *path))) return false;
    }
    return true;
}

#endif
