/* The words and marks of a project's file. */
#include "tokens.h"

/* As in xls/fs/document_limits.py. */
bool is_too_large(text name, bytes file) {
    return file.size > (ends_with(whole(name), ".lock") ? 16000000 : 1000000);
}

/* With plain line ends and no byte order mark. Dropping NULs makes most of UTF-16 readable. */
reader start_reading(bytes file) {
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
    token out = {WORD, true, r->at + width, r->at + width};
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

static bool is_mark(char c, bool in_key) {
    switch (c) {
    case '\n': case '[': case ']': case '{': case '}': case '=': case ',': return true;
    default: return in_key && c == '.';
    }
}

static bool ends_word(char c, bool in_key) {
    return !c || c == ' ' || c == '\t' || c == '#' || c == '"' || c == '\'' || is_mark(c, in_key);
}

token next_token(reader *r, bool in_key) {
    for (;;) {
        char c = *r->at;
        if (c == '#') r->at = find(r->at, '\n');
        else if (c == ' ' || c == '\t' || (c == '\n' && r->depth > 0)) r->at++;
        else break;
    }
    token out = {*r->at, false, r->at, r->at};
    if (out.kind == END) return out;
    if (out.kind == '"' || out.kind == '\'') return read_string(r);
    if (is_mark(out.kind, in_key)) {
        if (out.kind == '[' || out.kind == '{') r->depth++;
        if (out.kind == ']' || out.kind == '}') r->depth--;
        r->at++;
        return out;
    }
    while (!ends_word(*out.to, in_key)) out.to++;
    r->at = out.to;
    out.kind = WORD;
    return out;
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
    token last = {LINE_END, false, r.at, r.at};
    for (token t; (t = next_token(&r, false)).kind != END; last = t) {
        token key = t.kind == '=' ? last : t;
        if (key.kind != WORD || (t.kind != '=' && last.kind != LINE_END)) continue;
        for (size_t i = 0; i < names.count; i++)
            if (is_named(key, names.items[i])) return true;
    }
    return false;
}
