/* What the launcher and the mapper agree on about projects. */
#ifndef XLS_PROJECTS_H
#define XLS_PROJECTS_H

#include "runtime.h"

#define MANIFEST "xls.toml"
#define LOCK "xls.lock"
#define PROJECTS "/.xls/projects/"

/* The variable by which descendants keep a project. It names a folder of that project. */
#define KEPT "XLS_PROJECT"

/* In a build folder outside a project, the file that names the project. */
#define BUILD_MARK "xls-project"

#define KEY_SIZE 16

/* A folder's name in PROJECTS, as xls/envs/environments.py computes it. No NUL is written. */
static inline void put_project_key(char *out, bytes path) {
    uint64_t hash = 0xcbf29ce484222325;
    for (size_t i = 0; i < path.size; i++)
        hash = (hash ^ (unsigned char)path.data[i]) * 0x100000001b3;
    for (int i = KEY_SIZE; i--; hash >>= 4) out[i] = "0123456789abcdef"[hash & 15];
}

/* Whether `folder`, which is "" for the root, is `path` or lies above it. */
static inline bool encloses(text folder, text path) {
    text rest = after(path, folder);
    return rest && (!*rest || *rest == '/');
}

#endif
