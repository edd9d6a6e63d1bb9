/* A number for what a project's file says of tools and variables.
 *
 * Each value is hashed with the whole path of keys that leads to it, and the hashes are added up.
 * So it is all one whether TOML spells that path with headers, dots or braces, and in what order.
 */
#include "fingerprint.h"

#include "tokens.h"

#define MAX_DEPTH 100
#define MAX_PLATFORMS 64

/* What decides whether the values below a key count. */
typedef enum { XLS_TOP, XLS_PLATFORMS, XLS_LAYER, MISE_TOP, COUNTED, IGNORED } region;

typedef struct {
    uint64_t hash;
    region region;
    int layer; /* 0, or the number of the [platform.X] that this lies in. */
} place;

typedef struct {
    reader r;
    /* A later [platform.X] overrides an earlier one, so each has a sum of its own. */
    uint64_t platforms[MAX_PLATFORMS + 1], sums[MAX_PLATFORMS + 1];
    int layers;
    uint64_t element; /* How many [[headers]] that count have passed. */
} parser;

uint64_t fnv(uint64_t hash, text from, text to) {
    for (; from < to; from++) hash = (hash ^ (unsigned char)*from) * 0x100000001b3;
    return hash;
}

text hexadecimal(uint64_t hash) {
    char *digits = allocate(17);
    for (int i = 15; i >= 0; i--, hash >>= 4) digits[i] = "0123456789abcdef"[hash & 15];
    return digits;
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

static bool is(token key, text name) { return after(key.from, name) == key.to; }

/* The keys are those that xls/project/formats/ makes tools and variables of. */
static region region_of(region above, token key) {
    if (above == COUNTED || above == IGNORED) return above;
    if (above == XLS_PLATFORMS) return XLS_LAYER;
    if (is(key, "tools")) return COUNTED;
    if (above == MISE_TOP) return IGNORED;
    if (is(key, "dev-tools") || is(key, "env")) return COUNTED;
    if (above == XLS_LAYER) return IGNORED;
    if (is(key, "prefer") || is(key, "patch")) return COUNTED;
    return is(key, "platform") ? XLS_PLATFORMS : IGNORED;
}

static bool is_bare_key(token t) {
    for (text c = t.from; c < t.to; c++) {
        bool is_letter = (*c | 0x20) >= 'a' && (*c | 0x20) <= 'z';
        if (!is_letter && !(*c >= '0' && *c <= '9') && *c != '-' && *c != '_') return false;
    }
    return true;
}

/* Moves `at` down by one key. False here, and below, means that the text is not understood. */
static bool enter(parser *p, place *at, token key) {
    bool is_settled = at->region == COUNTED || at->region == IGNORED;
    if (key.kind == ESCAPED ? !is_settled : key.kind != WORD) return false;
    if (!key.quoted && !is_bare_key(key)) return false;
    at->hash = add_token(at->hash, key);
    if (at->region == XLS_PLATFORMS) {
        for (at->layer = 1; at->layer <= p->layers; at->layer++)
            if (p->platforms[at->layer] == at->hash) break;
        if (at->layer > MAX_PLATFORMS) return false;
        if (at->layer > p->layers) p->platforms[++p->layers] = at->hash;
    }
    at->region = region_of(at->region, key);
    return true;
}

/* A dotted key that starts with `first`, and the mark `end` after it. */
static bool read_key(parser *p, place *at, token first, char end) {
    for (token key = first; enter(p, at, key); key = next_token(&p->r, true)) {
        char mark = next_token(&p->r, true).kind;
        if (mark != '.') return mark == end;
    }
    return false;
}

static void count(parser *p, place at, token value) {
    if (at.region != IGNORED) p->sums[at.layer] += scramble(add_token(at.hash, value) + p->element);
}

static char read_pair(parser *p, place at, token first);

/* Returns the kind of the token after the value, or else REFUSED. */
#define REFUSED '!'
static char read_value(parser *p, place at, token t) {
    if (p->r.depth > MAX_DEPTH) return REFUSED;
    if (t.kind == '[' || t.kind == '{') {
        bool is_table = t.kind == '{';
        char end = is_table ? '}' : ']', mark = ',';
        while (mark == ',') {
            t = next_token(&p->r, is_table);
            if (!is_table) at.hash = scramble(at.hash + 1); /* The order of an array counts. */
            mark = t.kind == end ? end : is_table ? read_pair(p, at, t) : read_value(p, at, t);
        }
        return mark == end ? next_token(&p->r, false).kind : REFUSED;
    }
    if (t.kind != WORD && t.kind != ESCAPED) return REFUSED;
    count(p, at, t);
    token following = next_token(&p->r, false);
    if (t.quoted || following.quoted || following.kind != WORD) return following.kind;
    count(p, at, following); /* The time of a date. */
    return next_token(&p->r, false).kind;
}

static char read_pair(parser *p, place at, token first) {
    if (!read_key(p, &at, first, '=')) return REFUSED;
    return read_value(p, at, next_token(&p->r, false));
}

/* What follows a header's first bracket. */
static char read_header(parser *p, place *table) {
    token first = next_token(&p->r, true);
    bool is_array = first.kind == '[';
    if (is_array) first = next_token(&p->r, true);
    if (!read_key(p, table, first, ']')) return REFUSED;
    if (is_array && next_token(&p->r, true).kind != ']') return REFUSED;
    if (is_array && table->region != IGNORED) {
        p->element++;
        count(p, *table, first);
    }
    return next_token(&p->r, true).kind;
}

static bool read_document(parser *p, region top) {
    place root = {FNV_START, top, 0}, table = root;
    for (token first; (first = next_token(&p->r, true)).kind != END;) {
        if (first.kind == LINE_END) continue;
        if (first.kind == '[') table = root;
        char mark = first.kind == '[' ? read_header(p, &table) : read_pair(p, table, first);
        if (mark != LINE_END && mark != END) return false;
    }
    return true;
}

/* Every word counts, in its order and with its line. */
static uint64_t fingerprint_of_words(reader r) {
    uint64_t hash = FNV_START;
    bool starts_line = true;
    for (token t; (t = next_token(&r, false)).kind != END; starts_line = t.kind == LINE_END)
        if (t.kind != LINE_END) hash = add_token(hash + starts_line, t);
    return hash;
}

static uint64_t fingerprint(text name, bytes file) {
    bool is_toml = ends_with(whole(name), ".toml") || ends_with(whole(name), ".lock");
    region top = COUNTED;
    if (equal(name, "xls.toml")) top = XLS_TOP;
    if (ends_with(whole(name), "mise.toml")) top = MISE_TOP;
    reader start = start_reading(file);
    parser p = {.r = start};
    if (!is_toml || !read_document(&p, top)) return fingerprint_of_words(start);
    uint64_t hash = p.sums[0];
    for (int layer = 1; layer <= p.layers; layer++)
        if (p.sums[layer]) hash = scramble(hash) + p.sums[layer];
    return hash;
}

bool same_meaning(text name, bytes a, bytes b) {
    if (a.size == b.size && same_bytes(a.data, b.data, a.size)) return true;
    if (is_too_large(name, a) || is_too_large(name, b)) return false;
    return fingerprint(name, a) == fingerprint(name, b);
}
