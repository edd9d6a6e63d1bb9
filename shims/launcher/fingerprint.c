/* Just enough of TOML to tell a change of layout from a change of meaning. Version files, which
 * are lines of words, are read by the same rules. */
#include "fingerprint.h"

enum { END, LINE_END = '\n', WORD = 'w', ESCAPED = 'e' }; /* Or one of []{}= for itself. */

typedef struct {
    char kind;
    text from, to;
} token;

typedef struct {
    text at;
    int depth; /* Within brackets, a line's end is only space. */
} reader;

uint64_t fnv(uint64_t hash, text from, text to) {
    for (; from < to; from++) hash = (hash ^ (unsigned char)*from) * 0x100000001b3;
    return hash;
}

text hexadecimal(uint64_t hash) {
    char *digits = allocate(17);
    for (int i = 15; i >= 0; i--, hash >>= 4) digits[i] = "0123456789abcdef"[hash & 15];
    return digits;
}

/* With plain line ends and no byte order mark. Dropping NULs makes most of UTF-16 readable. */
static reader start_reading(bytes file) {
    char *plain = allocate(file.size + 1);
    size_t size = 0;
    char last = 0;
    for (size_t i = 0; i < file.size; i++) {
        char c = file.data[i];
        if (!c) continue;
        if (c != '\n' || last != '\r') plain[size++] = c == '\r' ? '\n' : c;
        last = c;
    }
    plain[size] = 0;
    static const text marks[] = {"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"};
    for (int i = 0; i < 3; i++)
        if (after(plain, marks[i])) return (reader){after(plain, marks[i]), 0};
    return (reader){plain, 0};
}

static token read_string(reader *r) {
    char quote = *r->at;
    int width = r->at[1] == quote && r->at[2] == quote ? 3 : 1;
    token out = {WORD, r->at + width, r->at + width};
    for (; *out.to && (width == 3 || *out.to != '\n'); out.to++) {
        bool closes = *out.to == quote;
        if (closes && width == 3)
            closes = out.to[1] == quote && out.to[2] == quote && out.to[3] != quote;
        if (closes) {
            r->at = out.to + width;
            return out;
        }
        if (quote == '"' && *out.to == '\\' && out.to[1]) {
            out.kind = ESCAPED;
            out.to++;
        }
    }
    r->at = out.to;
    out.kind = quote; /* Never closed. */
    return out;
}

static token next(reader *r) {
    for (;;) {
        char c = *r->at;
        if (c == '#') r->at = find(r->at, '\n');
        else if (c == ' ' || c == '\t' || c == ',' || (c == '\n' && r->depth > 0)) r->at++;
        else break;
    }
    token out = {*r->at, r->at, r->at};
    if (out.kind == END) return out;
    if (out.kind == '"' || out.kind == '\'') return read_string(r);
    if (*find("\n[]{}=", out.kind)) {
        if (out.kind == '[' || out.kind == '{') r->depth++;
        if (out.kind == ']' || out.kind == '}') r->depth--;
        r->at++;
        return out;
    }
    while (*out.to && !*find(" \t,#\"'\n[]{}=", *out.to)) out.to++;
    r->at = out.to;
    out.kind = WORD;
    return out;
}

static uint64_t add_token(uint64_t hash, token t) {
    char marks[] = {t.kind, 0};
    return fnv(fnv(hash, t.from, t.to), marks, marks + 2);
}

/* FNV alone would let two small changes cancel out in a sum. */
static uint64_t scramble(uint64_t hash) {
    hash = (hash ^ hash >> 32) * 0xbf58476d1ce4e5b9;
    return hash ^ hash >> 29;
}

/* Each statement is hashed with its table's header, and the hashes are added up, so their order
 * does not count. Where order has a meaning, the position is hashed too. Of mise's file, xls reads
 * the tools alone. */
static uint64_t digest(text name, bytes file) {
    bool is_toml = ends_with(whole(name), ".toml") || ends_with(whole(name), ".lock");
    bool only_tools = ends_with(whole(name), "mise.toml");
    reader r = start_reading(file);
    uint64_t sum = 0, table = FNV_START, place = 0;
    text table_name = NULL;
    for (token first; (first = next(&r)).kind != END;) {
        if (first.kind == LINE_END) continue;
        bool is_header = first.kind == '[';
        uint64_t hash = add_token(is_header ? FNV_START : table, first);
        token t = next(&r);
        if (is_header) table_name = t.from;
        bool ordered = !is_toml || (is_header && (t.kind == '[' || after(t.from, "platform")));
        for (; t.kind != END && t.kind != LINE_END; t = next(&r)) hash = add_token(hash, t);
        bool counts = !only_tools || after(table_name ? table_name : first.from, "tools");
        if (ordered && counts) hash = scramble(hash + ++place);
        if (is_header) table = hash;
        else if (counts) sum += scramble(hash);
    }
    return sum;
}

bool same_meaning(text name, bytes a, bytes b) {
    if (a.size == b.size && same_bytes(a.data, b.data, a.size)) return true;
    return digest(name, a) == digest(name, b);
}

static bool is_named(token key, text name) {
    for (text c = key.from; c < key.to; c++)
        if (*c == ':') key.from = c + 1;
    text rest = after(key.from, "tools.");
    if (rest && rest < key.to) key.from = rest;
    if (*key.from == '@') key.from++; /* The store calls @scope/name scope+name. */
    for (; key.from < key.to && *key.from != '['; key.from++, name++) {
        char c = *key.from >= 'A' && *key.from <= 'Z' ? *key.from | 0x20 : *key.from;
        if ((c == '/' ? '+' : c) != *name) return false;
    }
    return !*name;
}

bool has_key(bytes file, list names) {
    reader r = start_reading(file);
    token last = {LINE_END, r.at, r.at};
    for (token t; (t = next(&r)).kind != END; last = t) {
        token key = t.kind == '=' ? last : t;
        if (key.kind != WORD || (t.kind != '=' && last.kind != LINE_END)) continue;
        for (size_t i = 0; i < names.count; i++)
            if (is_named(key, names.items[i])) return true;
    }
    return false;
}
