/* Reading `.xls/sites`, and turning a site into bytes. This is the only code that does the latter. */
#include "sites.h"

#include "../common/home.h"

#define STRING_LIMIT 65536
#define MENTION '\x1f'

void damaged_sites(const site_reader *in) {
    fail(DAMAGED_SITES, "damaged-entry", JOIN(in->name, " is damaged"), "run `xls verify --repair`");
}

static text next_field(site_reader *from) {
    if (!from->rest.size) damaged_sites(from);
    text item = from->rest.data;
    from->rest.size -= length(item) + 1;
    from->rest.data += length(item) + 1;
    return item;
}

static size_t next_number(site_reader *from) {
    text digits = next_field(from);
    size_t value = 0;
    if (length(digits) > 15) damaged_sites(from);
    for (; *digits; digits++) {
        if (*digits < '0' || *digits > '9') damaged_sites(from);
        value = value * 10 + (size_t)(*digits - '0');
    }
    return value;
}

static text next_path(site_reader *from) {
    text path = next_field(from);
    for (text part = path; *part; part = find(part, '/'), part += *part != 0)
        if (after(part, "../") || equal(part, "..")) damaged_sites(from);
    return path;
}

bool open_sites(site_reader *out, text entry, text home) {
    out->name = JOIN(entry, "/.xls/sites");
    out->home = home;
    if (!map_file(AT_FDCWD, out->name, &out->whole)) return false;
    out->rest = out->whole;
    if (!out->rest.size || out->rest.data[out->rest.size - 1]) damaged_sites(out);
    text format = after(next_field(out), "xls-sites ");
    if (!format) damaged_sites(out);
    if (!equal(format, "1") && !equal(format, "2"))
        fail(1, "newer-format", JOIN(out->name, " was written by a newer xls"), "upgrade xls");
    return true;
}

bool next_file(site_reader *from, sited_file *out) {
    if (!from->rest.size) return false;
    out->path = next_path(from);
    out->key = next_field(from);
    out->template = next_path(from);
    out->count = next_number(from);
    if (out->count > from->rest.size) damaged_sites(from);
    out->sites = allocate(out->count * sizeof(site));
    for (site *s = out->sites; s < out->sites + out->count; s++) {
        s->kind = *next_field(from);
        s->offset = next_number(from);
        s->size = next_number(from);
        s->target = next_field(from);
        s->argument = next_field(from);
        s->runner = next_field(from);
        size_t limit = s->kind == 'c' ? STRING_LIMIT : PATH_LIMIT;
        if (s->size > limit || (s->size != 0) == (*out->template != 0)) damaged_sites(from);
    }
    return true;
}

/* Linux reads 127 bytes of a #! line before 5.1, and 255 since. */
static size_t shebang_limit(void) {
    char names[6][65];
    CALL(uname, names);
    text release = names[2];
    return after(release, "3.") || after(release, "4.") || after(release, "5.0.") ? 127 : 255;
}

static text under(text home, text target) { return JOIN(home, "/store/", target); }

/* The kernel splits a #! line at its first space only, so the argument may hold any home: where
 * the interpreter's own path will not do, sh runs a one-line script that execs it. */
static text shebang(text home, const site *s) {
    text argument = *s->argument ? JOIN(" ", s->argument) : "";
    text direct = JOIN("#!", under(home, s->target), argument);
    if (plain_path(home, false) && length(direct) <= shebang_limit()) return direct;
    text by_runner = JOIN("#!/bin/sh ", under(home, s->runner));
    if (is_utf8(home) && length(by_runner) <= shebang_limit()) return by_runner;
    return JOIN("#!", under(ALIAS, s->target), argument);
}

/* The path and what follows it, as often as the string mentions it. */
static text c_string(text path, text tails) {
    list parts = {0};
    for (text end;; tails = end + 1) {
        end = find(tails, MENTION);
        push(&parts, JOIN(path, slice(tails, end)));
        if (!*end) return join_all(parts.items);
    }
}

static bytes slot(const site_reader *in, const site *s) {
    text path = under(in->home, s->target);
    text content = s->kind == 'c' ? c_string(path, s->argument) : path;
    if (length(content) + (s->kind == 'i') > s->size)
        fail(1, "home-too-long", JOIN("the path ", path, " does not fit its slot in ", in->name),
             "move the home to a shorter path");
    char *out = allocate(s->size);
    /* Slashes in front keep a string's length and meaning; NULs after it would cut a list short. */
    size_t padding = s->kind == 'b' ? s->size - length(content) : 0;
    for (size_t i = 0; i < padding; i++) out[i] = '/';
    copy(out + padding, content, length(content));
    return (bytes){out, s->size};
}

bytes render(const site_reader *in, const site *s) {
    text out;
    if (s->kind == 'i' || s->kind == 'b' || s->kind == 'c') return slot(in, s);
    if (s->kind == 's') out = shebang(in->home, s);
    else if (s->kind == 't' || s->kind == 'w')
        out = under(plain_path(in->home, s->kind == 't') ? in->home : ALIAS, s->target);
    else damaged_sites(in);
    return (bytes){out, length(out)};
}
