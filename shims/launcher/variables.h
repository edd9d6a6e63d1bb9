/* The environment that a tool will get, and the placeholders in it. */
#ifndef XLS_VARIABLES_H
#define XLS_VARIABLES_H

#include "table.h"

typedef struct {
    table table;
    text home, data;
} scope;

void load_variables(text *envp);
text *all_variables(void);
void set_variable(text name, text value);
text variable(text name); /* NULL if unset or empty. */
text expand(const scope *in, text template);
void apply_variables(const scope *in, list record);

#endif
