/* Passing a wrapped call on, or refusing it. */
#include "wrapper.h"

long refuse(const call *c, int error) {
    *__errno_location() = error;
    return c->failure;
}

long forward(const call *c) {
    function *real = real_function(c->name, c->version, c->known);
    const long *a = c->args;
    return real ? real(a[0], a[1], a[2], a[3], a[4], a[5], a[6]) : refuse(c, ENOSYS);
}

text value_in(const text *environment, text name) {
    for (; environment && *environment; environment++) {
        text rest = after(*environment, name);
        if (rest && *rest == '=') return rest + 1;
    }
    return NULL;
}
