/*
 * The files that libpq reads for an address. It finds a missing root certificate only when it
 * connects, and passes over a password file that others can read with a warning on standard error.
 */
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ecrf/base/text.h"
#include "fleet/pg.h"

/* The address's own value, else the environment's or libpq's default; NULL when there is none. */
static const char *effective(struct arena *arena, const struct pg *pg, const char *keyword)
{
    PQconninfoOption *own = PQconninfoParse(pg->address, NULL);
    PQconninfoOption *defaults = PQconndefaults();
    const char *value = own ? pg_setting(own, keyword) : "";
    value = *value || !defaults ? value : pg_setting(defaults, keyword);
    value = *value ? arena_text(arena, value) : NULL;
    PQconninfoFree(own);
    PQconninfoFree(defaults);
    return value;
}

static const char *file_for(struct arena *arena, const struct pg *pg, const char *keyword,
                            const char *in_home)
{
    const char *named = effective(arena, pg, keyword);
    const char *home = getenv("HOME");
    struct passwd entry, *account = NULL;
    char memory[4096];
    if (!named && text_is_empty(home)) {
        getpwuid_r(geteuid(), &entry, memory, sizeof memory, &account);
        home = account ? account->pw_dir : "";
    }
    return named ? named : arena_printf(arena, "%s/%s", home, in_home);
}

static bool check_root_certificate(struct arena *arena, const struct pg *pg, struct error *err)
{
    const char *mode = effective(arena, pg, "sslmode");
    const char *path = file_for(arena, pg, "sslrootcert", ".postgresql/root.crt");
    /* From PostgreSQL 16 on, "system" stands for the system's roots. */
    if (!mode || !text_starts_with(mode, "verify") || !path || access(path, R_OK) == 0 ||
        (text_equal(path, "system") && PQlibVersion() >= 160000)) {
        return true;
    }
    return error_errno(err,
                       "sslmode=%s needs the database's authority; name its file with sslrootcert, "
                       "since %s cannot be read",
                       mode, path);
}

bool pg_check_password_file(const struct pg *pg, struct error *err)
{
    struct arena arena = {0};
    const char *path =
        effective(&arena, pg, "password") ? NULL : file_for(&arena, pg, "passfile", ".pgpass");
    struct stat file;
    bool ok = true;
    if (path && stat(path, &file) == 0) {
        ok =
            ((S_ISREG(file.st_mode) && !(file.st_mode & (S_IRWXG | S_IRWXO))) ||
             error_invalid(
                 err,
                 "the password file %s is ignored unless it is a plain file that only its "
                 "owner can read; run chmod 600 on it",
                 path)) &&
            (access(path, R_OK) == 0 || error_errno(err, "cannot read the password file %s", path));
    } else if (path && effective(&arena, pg, "passfile")) {
        ok = error_errno(err, "cannot read the password file %s", path);
    }
    arena_free(&arena);
    return ok;
}

bool pg_check_files(const struct pg *pg, struct error *err)
{
    struct arena arena = {0};
    struct error root, password;
    /* A service file may name other files. */
    bool is_known = !effective(&arena, pg, "service");
    bool has_root = !is_known || check_root_certificate(&arena, pg, &root);
    bool has_password = !is_known || pg_check_password_file(pg, &password);
    arena_free(&arena);
    return (has_root && has_password) || error_invalid(err, "%s%s%s", has_root ? "" : root.message,
                                                       has_root || has_password ? "" : "; and ",
                                                       has_password ? "" : password.message);
}
