/*
 * bench_postgis CONNINFO SQL QUESTIONS SECONDS CONNECTIONS
 *
 * Keeps a prepared query running on each connection. A question is its parameters, between tabs.
 */
#include <libpq-fe.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

#include "ecrf/base/clock.h"
#include "trial.h"

enum {
    MAX_CONNECTIONS = 64,
    MAX_PARAMETERS = 4,
};

struct session {
    PGconn *connection;
    const struct question *question;
    int64_t asked_us;
};

static struct trial trial;

static PGconn *connect_and_prepare(const char *conninfo, const char *sql)
{
    PGconn *connection = PQconnectdb(conninfo);
    PGresult *result = PQprepare(connection, "find", sql, 0, NULL);
    if (PQresultStatus(result) != PGRES_COMMAND_OK) {
        trial_abandon(PQerrorMessage(connection));
    }
    PQclear(result);
    return connection;
}

static void ask(struct session *session)
{
    char text[512];
    const char *parameters[MAX_PARAMETERS];
    int count = 0;
    session->question = trial_next(&trial);
    session->asked_us = clock_monotonic_us();
    snprintf(text, sizeof text, "%s", session->question->text);
    for (char *rest = text; rest && count < MAX_PARAMETERS;) {
        parameters[count++] = strsep(&rest, "\t");
    }
    if (!PQsendQueryPrepared(session->connection, "find", count, parameters, NULL, NULL, 0)) {
        trial_abandon("cannot send the query");
    }
}

static void take_answer(struct session *session)
{
    for (PGresult *result; (result = PQgetResult(session->connection)); PQclear(result)) {
        trial_record(&trial, session->question,
                     PQntuples(result) > 0 ? PQgetvalue(result, 0, 0) : NULL, session->asked_us);
    }
}

int main(int argc, char **argv)
{
    static struct session sessions[MAX_CONNECTIONS];
    struct pollfd waiting[MAX_CONNECTIONS];
    size_t count = argc == 6 ? (size_t)trial_number(argv[5]) : 0;
    if (count < 1 || count > MAX_CONNECTIONS) {
        trial_abandon("usage: bench_postgis CONNINFO SQL QUESTIONS SECONDS CONNECTIONS");
    }
    for (size_t i = 0; i < count; i++) {
        sessions[i].connection = connect_and_prepare(argv[1], argv[2]);
        waiting[i] = (struct pollfd){.fd = PQsocket(sessions[i].connection), .events = POLLIN};
    }
    trial_start(&trial, argv[3], trial_number(argv[4]));
    for (size_t i = 0; i < count; i++) {
        ask(&sessions[i]);
    }
    while (!trial_is_over(&trial) && poll(waiting, count, 1000) >= 0) {
        for (size_t i = 0; i < count; i++) {
            if (waiting[i].revents) {
                take_answer(&sessions[i]);
                ask(&sessions[i]);
            }
        }
    }
    for (size_t i = 0; i < count; i++) {
        take_answer(&sessions[i]);
    }
    trial_report(&trial);
    return 0;
}
