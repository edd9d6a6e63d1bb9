/* Showing iconv the view's modules on a host that has none where Debian keeps them.
 *
 * glibc reads its list of modules once, by inner calls, from there and from GCONV_PATH. So the
 * variable is set for just that moment, and no child inherits it. Where the host has the list,
 * the auditor gives the view's module for each that it names.
 */
#include "forward.h"
#include "paths.h"

#define MODULES LIBRARIES "/gconv"
#define SETTING "GCONV_PATH="

static void read_modules(void) {
    static function *open_known, *close_known;
    long converter = forward(&(call){"iconv_open", &open_known, -1, {(long)"UTF-8", (long)"ASCII"}});
    if (converter != -1) forward(&(call){"iconv_close", &close_known, -1, {converter}});
}

static void show_modules(void) {
    static int done;
    if (__atomic_load_n(&done, __ATOMIC_RELAXED)) return;
    __atomic_store_n(&done, 1, __ATOMIC_RELAXED);
    if (exists(MODULES "/gconv-modules")) return;
    char room[room_for(MODULES)];
    if (for_reading(MODULES, room) != room || value_in(__environ, "GCONV_PATH")) return;

    /* Never unmapped, since another thread may be in getenv. */
    text *usual = __environ;
    size_t count = 0;
    while (usual && usual[count]) count++;
    size_t size = (count + 2) * sizeof(text) + sizeof SETTING + sizeof room;
    long address = CALL(mmap, 0, size, 3 /* read, write */, 0x22 /* private, anonymous */, -1);
    if (address < 0) return;
    text *longer = (text *)address;
    char *setting = (char *)(longer + count + 2);
    copy(setting, SETTING, length(SETTING));
    copy(setting + length(SETTING), room, length(room));
    copy(longer, usual, count * sizeof(text));
    longer[count] = setting;

    int error = *__errno_location();
    __environ = longer;
    read_modules();
    if (__environ == longer) __environ = usual;
    *__errno_location() = error;
}

static bool is_built_in(text locale) {
    return !locale || !*locale || equal(locale, "C") || equal(locale, "POSIX");
}

/* Loading any locale but the built-in one reads the list too. */
static long loads_locale(call *c) {
    text name = (text)c->args[1];
    bool loads = !is_built_in(name);
    if (name && !*name)
        loads = !is_built_in(value_in(__environ, "LC_ALL")) ||
                !is_built_in(value_in(__environ, "LC_CTYPE")) ||
                !is_built_in(value_in(__environ, "LANG"));
    if (loads) show_modules();
    return forward(c);
}

static long converts(call *c) {
    show_modules();
    return forward(c);
}

WRAP(setlocale, 0, loads_locale(c))
WRAP(newlocale, 0, loads_locale(c))
WRAP(__newlocale, 0, loads_locale(c))
WRAP(iconv_open, -1, converts(c))
