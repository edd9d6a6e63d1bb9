/* Reading a generation's shim table; store_layout.md gives the format. */
#ifndef XLS_TABLE_H
#define XLS_TABLE_H

#include "../common/runtime.h"

enum {
    OP_ENTRY = 'n',
    OP_TOOL = 't',
    OP_EXEC = 'x',
    OP_ARG = 'a',
    OP_LINK_ARG = 'l',
    OP_NO_LINK = 'u',
    OP_SET = 's',
    OP_DEFAULT = 'd',
    OP_PREPEND = 'p',
    OP_APPEND = 'f',
    OP_HOST_FILE = 'h',
    OP_ALIAS = 'o',
    OP_DESCRIPTOR = 'k',
    OP_PROJECT = 'j',
    OP_VERSION_FILE = 'v',
    OP_EXPORT = 'e',
    OP_FOR_EACH = '+',
    OP_GLOBAL = 'g',
};

typedef struct {
    bytes file;
    uint32_t count;
    text path;
} table;

/* False if it cannot be read. A damaged table, or one of a newer format, ends the process. */
bool open_table(table *out, long folder, text name, text shown_as);

/* Rules out most environments that do not exist, in fewer steps than `open_generation`. */
bool may_exist(text environment);

/* The current generation of an environment, as a descriptor, and its table; -1 if there is no such
 * environment. One that is there and cannot be read ends the process, since going on without it
 * would run another tool. */
long open_generation(table *out, text environment);

/* A record is a list of fields, each an operation byte and its text. */
list common_record(const table *t);
bool find_record(const table *t, text command, list *out);
text field(list record, char op);

_Noreturn void damaged(const table *t);

#endif
