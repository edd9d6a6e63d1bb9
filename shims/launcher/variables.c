/* Expanding placeholders and applying a record's variables. */
#include "variables.h"

static text *variables;
static list changed;

void load_variables(text *envp) { variables = envp; }

text *all_variables(void) { return variables; }

static text *slot(text name) {
    for (text *item = variables; *item; item++) {
        text rest = after(*item, name);
        if (rest && *rest == '=') return item;
    }
    return NULL;
}

text variable(text name) {
    text *item = slot(name);
    text value = item ? *item + length(name) + 1 : "";
    return *value ? value : NULL;
}

void set_variable(text name, text value) {
    if (!changed.count) /* The kernel's array stays whole: the auxiliary vector follows it. */
        for (text *item = variables; *item; item++) push(&changed, *item);
    if (changed.count) variables = changed.items;
    text *item = slot(name), assignment = JOIN(name, "=", value);
    if (item) *item = assignment;
    else push(&changed, assignment);
    variables = changed.items;
}

text expand(const scope *in, text template) {
    list parts = {0};
    for (text dollar; *(dollar = find(template, '$'));) {
        push(&parts, slice(template, dollar));
        if ((template = after(dollar, "$$"))) push(&parts, "$");
        else if ((template = after(dollar, "${XLINGS_HOME}"))) push(&parts, in->home);
        else if ((template = after(dollar, "${XLINGS_DATA}"))) push(&parts, in->data);
        else damaged(&in->table);
    }
    push(&parts, template);
    return join_all(parts.items);
}

/* An empty element of the user's own value is kept: in MANPATH it stands for the defaults. */
static void merge(text name, text value, bool in_front) {
    list ours = split(value, ':'), theirs = {0}, added = {0}, out = {0};
    if (variable(name)) theirs = split(variable(name), ':');
    for (size_t i = 0; i < ours.count; i++) {
        text item = ours.items[i];
        if (*item && !contains(added, item) && (in_front || !contains(theirs, item)))
            push(&added, item);
    }
    if (!added.count) return;
    for (int pass = 0; pass < 2; pass++) {
        bool adding = in_front == (pass == 0);
        list from = adding ? added : theirs;
        for (size_t i = 0; i < from.count; i++) {
            if (!adding && contains(added, from.items[i])) continue;
            push(&out, ":");
            push(&out, from.items[i]);
        }
    }
    set_variable(name, join_all(out.items + 1));
}

/* A path marked ! is where the tool looks by itself: if that exists, no variable is needed. */
static text first_present(text choices) {
    list paths = split(choices, ':');
    for (size_t i = 0; i < paths.count; i++) {
        bool usual = *paths.items[i] == '!';
        if (CALL(faccessat, AT_FDCWD, paths.items[i] + usual, 0) == 0)
            return usual ? NULL : paths.items[i];
    }
    return NULL;
}

void apply_variables(const scope *in, list record) {
    static const char ops[] = {OP_SET, OP_DEFAULT, OP_PREPEND, OP_APPEND, OP_HOST_FILE, 0};
    for (size_t i = 0; i < record.count; i++) {
        char op = record.items[i][0];
        if (!*find(ops, op)) continue;
        text equals = find(record.items[i], '=');
        if (!*equals) damaged(&in->table);
        text name = slice(record.items[i] + 1, equals), value = expand(in, equals + 1);
        if (op == OP_PREPEND || op == OP_APPEND) merge(name, value, op == OP_PREPEND);
        else if (op == OP_SET) set_variable(name, value);
        else if (!variable(name) && (op == OP_DEFAULT || (value = first_present(value))))
            set_variable(name, value);
    }
}
