/* Bounds-checked look-up in a mapped shim table. */
#include "table.h"

#define HEADER 20

static uint32_t number_at(const table *t, size_t offset) {
    const unsigned char *b = (const unsigned char *)t->file.data + offset;
    return b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24;
}

void damaged(const table *t) {
    fail(126, "damaged-table", JOIN("the shim table ", t->path, " is damaged"),
         "run `xls verify --repair`");
}

bool open_table(table *out, long folder, text name, text shown_as) {
    out->path = shown_as;
    if (!map_file(folder, name, &out->file)) return false;
    size_t size = out->file.size;
    if (size <= HEADER || !same_bytes(out->file.data, "XLSTABLE", 8)) damaged(out);
    if (number_at(out, 8) > 1)
        fail(126, "newer-format", JOIN(shown_as, " was written by a newer xls"), "upgrade xls");
    out->count = number_at(out, 16);
    /* With a NUL at the end, every string that starts inside the file ends inside it. */
    if (number_at(out, 12) != size || out->file.data[size - 1] ||
        HEADER + 4 * (size_t)out->count >= size)
        damaged(out);
    return true;
}

/* Whether it has had tools, and was not deleted: see `Environment.is_lost`. */
static bool has_history(text environment) {
    list numbers = children(JOIN(environment, "/generations"));
    bool used = numbers.count > 1 || (numbers.count && !equal(numbers.items[0], "0"));
    return used && !read_link(JOIN(environment, "/generations/.deleted"));
}

bool may_exist(text environment) {
    long error = CALL(faccessat, AT_FDCWD, environment, 0);
    return error != -ENOENT && error != -ENOTDIR;
}

long open_generation(table *out, text environment) {
    long error = 0;
    text current = JOIN(environment, "/current"), path = JOIN(current, "/table");
    /* It may be switched, created or deleted just now, so a failure counts only if it repeats. */
    for (int tries = 0; tries < 3; tries++) {
        long generation = CALL(openat, AT_FDCWD, current, O_PATH | O_CLOEXEC);
        if (generation >= 0 && open_table(out, generation, "table", path)) return generation;
        error = generation < 0 ? generation : open_file(generation, "table");
        bool absent = generation == -ENOENT || generation == -ENOTDIR;
        if (absent && !read_link(current) && !has_history(environment)) return -1;
    }
    if (error >= 0) damaged(out);
    fail(126, "damaged-table", JOIN("cannot read the shim table ", path, ": ", reason(error)),
         error == -EACCES ? "make it readable, or run `xls doctor`" : "run `xls verify --repair`");
}

static text string_at(const table *t, size_t offset) {
    if (offset >= t->file.size) damaged(t);
    return t->file.data + offset;
}

static list record_at(const table *t, size_t offset) {
    list record = {0};
    for (text item; *(item = string_at(t, offset)); offset += length(item) + 1) push(&record, item);
    return record;
}

list common_record(const table *t) { return record_at(t, HEADER + 4 * (size_t)t->count); }

bool find_record(const table *t, text command, list *out) {
    for (size_t low = 0, high = t->count; low < high;) {
        size_t middle = (low + high) / 2, offset = number_at(t, HEADER + 4 * middle);
        int order = compare(command, string_at(t, offset));
        if (order == 0) {
            *out = record_at(t, offset + length(command) + 1);
            if (!field(*out, OP_EXEC) || !field(*out, OP_ENTRY)) damaged(t);
            return true;
        }
        if (order < 0) high = middle;
        else low = middle + 1;
    }
    return false;
}

text field(list record, char op) {
    for (size_t i = 0; i < record.count; i++)
        if (record.items[i][0] == op) return record.items[i] + 1;
    return NULL;
}
