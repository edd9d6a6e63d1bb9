/* The name that a tool is started by, and the arguments that its record adds. */
#include "argv.h"

/* A compiler given linker flags links, even when asked only for its version. */
static bool will_link(list record, text *args) {
    bool operand = false;
    for (; *args; args++) {
        operand |= **args != '-' || equal(*args, "-");
        for (size_t i = 0; i < record.count; i++)
            if (record.items[i][0] == OP_NO_LINK && equal(record.items[i] + 1, *args)) return false;
    }
    return operand;
}

static void push_fields(list *to, const scope *in, list record, char op) {
    for (size_t i = 0; i < record.count; i++)
        if (record.items[i][0] == op) push(to, expand(in, record.items[i] + 1));
}

list tool_arguments(const scope *in, list record, const location *at, text path, text *argv) {
    list out = {0};
    /* GCC and Python find their prefix from argv[0], so it is the real path, which ends in the
     * command's name. A name that the caller made up (`exec -a`, a login shell) is kept. */
    bool script = field(record, OP_TOOL) != NULL;
    if (!script && !equal(base_name(argv[0]), at->called_as)) push(&out, argv[0]);
    else push(&out, script || equal(base_name(path), at->command) ? path : at->command);
    bool linking = field(record, OP_LINK_ARG) && will_link(record, argv + 1);
    push_fields(&out, in, record, OP_ARG);
    while (*++argv) push(&out, *argv);
    /* Last, so that the user's RPATH is first. */
    if (linking) push_fields(&out, in, record, OP_LINK_ARG);
    return out;
}
