/* An entry's sites, and what each must read in a given home. store_layout.md gives the format. */
#ifndef XLS_SITES_H
#define XLS_SITES_H

#include "../common/runtime.h"

/* The exit status for a list of sites that cannot be read. */
#define DAMAGED_SITES 3

typedef struct {
    char kind;
    size_t offset, size;
    text target, argument, runner;
} site;

typedef struct {
    text path;     /* Within the entry. */
    text key;      /* Files with one key have the same bytes, and share an inode. */
    text template; /* For a text file; empty for a binary. */
    site *sites;
    size_t count;
} sited_file;

typedef struct {
    bytes whole, rest;
    text name, home;
} site_reader;

bool open_sites(site_reader *out, text entry, text home);
bool next_file(site_reader *from, sited_file *out);

/* All of a binary's slot, or the text that goes into a template. */
bytes render(const site_reader *in, const site *s);

_Noreturn void damaged_sites(const site_reader *in);

#endif
