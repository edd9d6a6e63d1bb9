/* Showing glibc the view's iconv modules and C.UTF-8 on a host that lacks them.
 *
 * glibc opens these by inner calls, and only GCONV_PATH and LOCPATH can lead it elsewhere. A change
 * to the environment is not safe among threads, so none is made once there is a second thread.
 * Before that, a variable is lent for the length of one call with signals blocked, which nothing in
 * the program can observe. What threads may need is prepared just before the first is created.
 *
 * Where the host has the list of modules, the auditor gives the view's module for each that it
 * names. A glibc that loads no auditor is always shown the view's list.
 */
#include "charsets.h"

#include "paths.h"
#include "wrapper.h"

#define MODULES LIBRARIES "/gconv"
#define LOCALES "/usr/lib/locale"
#define CATEGORY_CTYPE 0
#define CATEGORY_ALL 6

extern const char __libc_single_threaded __attribute__((weak)); /* Since glibc 2.32. */

/* These are written only while the process has one thread. */
static bool has_threads, modules_read, keeps_locales;

static bool is_alone(void) {
    return !has_threads && (!&__libc_single_threaded || __libc_single_threaded);
}

/* Makes the call with one more variable, unless the user has set that. */
static long forward_with(const call *c, text name, text value) {
    text *usual = __environ;
    if (value_in(usual, name)) return forward(c);
    size_t count = 0;
    while (usual && usual[count]) count++;
    char setting[length(name) + length(value) + 2];
    *append(append(append(setting, whole(name)), whole("=")), whole(value)) = 0;
    text longer[count + 2];
    copy(longer, usual, count * sizeof(text));
    longer[count] = setting;
    longer[count + 1] = NULL;

    long mask = block_signals();
    __environ = longer;
    long result = forward(c);
    __environ = usual;
    set_signal_mask(mask);
    return result;
}

/* glibc 2.32 is the first that heeds DT_AUDIT, and the first that has this function. */
static bool loads_auditor(void) {
    static function *known;
    return real_function("sigabbrev_np", NULL, &known) != NULL;
}

/* glibc reads its list of modules once, at the first conversion. */
static void read_modules(void) {
    if (modules_read || !is_alone()) return;
    modules_read = true;
    if (loads_auditor() && exists(MODULES "/gconv-modules")) return;
    char room[room_for(MODULES)];
    if (owner_of(MODULES, room) == HOSTS || !exists(room)) return;

    static function *known;
    int error = *__errno_location();
    call opening = {"iconv_open", NULL, &known, -1, {(long)"UTF-8", (long)"ASCII"}};
    long converter = forward_with(&opening, "GCONV_PATH", room);
    if (converter != -1) LIBC(iconv_close, converter);
    *__errno_location() = error;
}

static bool is_built_in(text locale) {
    return !locale || !*locale || equal(locale, "C") || equal(locale, "POSIX");
}

static bool variables_name_a_locale(void) {
    return !is_built_in(value_in(__environ, "LC_ALL")) ||
           !is_built_in(value_in(__environ, "LC_CTYPE")) ||
           !is_built_in(value_in(__environ, "LANG"));
}

/* Loading any locale but the built-in one reads the list of modules too. */
static long loads_locale(call *c) {
    text name = (text)c->args[1];
    bool loads = name && !*name ? variables_name_a_locale() : !is_built_in(name);
    if (!loads || !is_alone()) return forward(c);
    read_modules();
    long result = forward(c);
    if (result) return result;
    char room[room_for(LOCALES)];
    return for_reading(LOCALES, room) == room ? forward_with(c, "LOCPATH", room) : result;
}

/* Some programs decode their own path by the locale, and cannot start if that is ASCII. */
static bool must_leave_ascii(void) {
    bytes view = here()->view;
    for (size_t i = 0; i < view.size; i++)
        if (view.data[i] & 0x80) return decodes_own_path();
    return false;
}

static long sets_locale(call *c) {
    int category = (int)c->args[0];
    text name = (text)c->args[1];
    long result = loads_locale(c);
    bool sets_users = name && !*name && (category == CATEGORY_ALL || category == CATEGORY_CTYPE);
    if (!sets_users || !must_leave_ascii()) return result;
    if (!is_built_in((text)LIBC(setlocale, CATEGORY_CTYPE))) return result;
    c->args[0] = CATEGORY_CTYPE;
    c->args[1] = (long)"C.UTF-8";
    loads_locale(c);
    return result ? LIBC(setlocale, category) : result;
}

/* glibc reads LOCPATH at each call, so for threads it has to stay. */
static void keep_locales(void) {
    if (value_in(__environ, "LOCPATH") || !(variables_name_a_locale() || must_leave_ascii())) return;
    char room[room_for(LOCALES)];
    if (for_reading(LOCALES, room) == room)
        keeps_locales = (int)LIBC(setenv, (long)"LOCPATH", (long)room) == 0;
}

bool is_mappers_variable(text variable) {
    text value = keeps_locales ? after(variable, "LOCPATH=") : NULL;
    return value && lies_in(value, here()->view) && equal(value + here()->view.size, LOCALES);
}

static long creates_thread(call *c) {
    if (is_alone()) {
        read_modules();
        keep_locales();
        has_threads = true;
    }
    return forward(c);
}

static long converts(call *c) {
    read_modules();
    return forward(c);
}

WRAP(setlocale, 0, sets_locale(c))
WRAP(newlocale, 0, loads_locale(c))
WRAP(__newlocale, 0, loads_locale(c))
WRAP(iconv_open, -1, converts(c))

/* Before 2.34 a weak reference to pthread_create tells whether libpthread is loaded. */
WRAP_VERSION(pthread_create, "GLIBC_2.34", ENOSYS, creates_thread(c))
WRAP_OLDEST(pthread_create, ENOSYS, creates_thread(c))
WRAP_VERSION(thrd_create, "GLIBC_2.34", 2 /* thrd_error */, creates_thread(c))
