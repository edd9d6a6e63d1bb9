/* The words and marks of a TOML file. Version files, which are lines of words, are read alike. */
#ifndef XLS_TOKENS_H
#define XLS_TOKENS_H

#include "../common/runtime.h"

/* A token's kind is one of these, a quote that is never closed, or one of []{}=,. for itself. */
enum { END, LINE_END = '\n', WORD = 'w', ESCAPED = 'e' };

typedef struct {
    char kind;
    bool quoted;
    text from, to;
} token;

typedef struct {
    text at;
    int depth; /* Within brackets, a line's end is only space. */
} reader;

/* Whether xls refuses a file of this name and size. The shims do not read such a one either. */
bool is_too_large(text name, bytes file);

reader start_reading(bytes file);

/* A dot divides a key, and is part of any other word. */
token next_token(reader *r, bool in_key);

/* Whether a statement of the file starts with one of `names`, in any case and with any scheme. */
bool has_key(bytes file, list names);

#endif
