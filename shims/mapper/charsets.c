/* Showing iconv the view's modules on a host that has none where Debian keeps them.
 *
 * glibc reads its list of modules once, by inner calls, from there and from GCONV_PATH. So the
 * variable is set for just that moment, and no child inherits it. Where the host has the list,
 * the auditor gives the view's module for each that it names; a glibc that loads no auditor is
 * always shown the view's list. LOCPATH likewise gives the view's C.UTF-8 on a host that has no
 * locales at all.
 */
#include "wrapper.h"
#include "paths.h"

#define MODULES LIBRARIES "/gconv"
#define LOCALES "/usr/lib/locale"
#define RETRIES 64 /* Each costs a page for good. */

static void read_modules(void) {
    static function *open_known, *close_known;
    long converter = forward(&(call){"iconv_open", &open_known, -1, {(long)"UTF-8", (long)"ASCII"}});
    if (converter != -1) forward(&(call){"iconv_close", &close_known, -1, {converter}});
}

/* The variables, and one more that names a folder of the view. NULL if the view does not stand in
 * for the host's folder. Never unmapped, since another thread may be in getenv. */
static text *with_folder(text name, text folder, bool before_hosts) {
    char room[room_for(folder)];
    bool stands_in = before_hosts ? owner_of(folder, room) != HOSTS && exists(room)
                                  : for_reading(folder, room) == room;
    if (!stands_in || value_in(__environ, name)) return NULL;
    size_t count = 0;
    while (__environ && __environ[count]) count++;
    size_t size = (count + 2) * sizeof(text) + length(name) + 1 + sizeof room;
    text *longer = map_memory(size);
    if (!longer) return NULL;
    char *setting = (char *)(longer + count + 2);
    copy(setting, name, length(name));
    setting[length(name)] = '=';
    copy(setting + length(name) + 1, room, length(room));
    copy(longer, __environ, count * sizeof(text));
    longer[count] = setting;
    return longer;
}

/* glibc 2.32 is the first that heeds DT_AUDIT, and the first that has this function. */
static bool loads_auditor(void) {
    static function *known;
    return real_function("sigabbrev_np", &known) != NULL;
}

static void show_modules(void) {
    static int done;
    if (__atomic_load_n(&done, __ATOMIC_RELAXED)) return;
    __atomic_store_n(&done, 1, __ATOMIC_RELAXED);
    bool unaudited = !loads_auditor();
    if (!unaudited && exists(MODULES "/gconv-modules")) return;
    text *usual = __environ, *longer = with_folder("GCONV_PATH", MODULES, unaudited);
    if (!longer) return;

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
    if (!loads) return forward(c);
    show_modules();
    long result = forward(c);
    static int retried;
    if (result || __atomic_fetch_add(&retried, 1, __ATOMIC_RELAXED) >= RETRIES) return result;

    text *usual = __environ, *longer = with_folder("LOCPATH", LOCALES, false);
    if (!longer) return result;
    __environ = longer;
    result = forward(c);
    if (__environ == longer) __environ = usual;
    return result;
}

static long converts(call *c) {
    show_modules();
    return forward(c);
}

WRAP(setlocale, 0, loads_locale(c))
WRAP(newlocale, 0, loads_locale(c))
WRAP(__newlocale, 0, loads_locale(c))
WRAP(iconv_open, -1, converts(c))
