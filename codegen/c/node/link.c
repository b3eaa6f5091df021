#define _POSIX_C_SOURCE 200809L
#include "link.h"

#include <arpa/inet.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

#include "protocol.h"

enum { KEY_LENGTH = 40, LINGER_MS = 500, LONGEST_HOST = 255 };

typedef enum { INVALID, LOCAL, REMOTE } reach;

static int starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

static reach reach_of(const char *endpoint) {
    if (starts_with(endpoint, "ipc://")) return endpoint[6] ? LOCAL : INVALID;
    /* After a semicolon ZeroMQ would read a second address. */
    if (!starts_with(endpoint, "tcp://") || strchr(endpoint, ';')) return INVALID;
    const char *start = endpoint + 6, *colon = strrchr(start, ':');
    if (!colon || colon == start || colon - start > LONGEST_HOST) return INVALID;
    size_t digits = strspn(colon + 1, "0123456789");
    if (digits > 5 || colon[1 + digits] || atol(colon + 1) < 1 || atol(colon + 1) > 65535) return INVALID;

    char host[LONGEST_HOST + 1];
    int bracketed = *start == '[' && colon[-1] == ']';
    snprintf(host, sizeof host, "%.*s", (int)(colon - start) - 2 * bracketed, start + bracketed);
    struct in_addr four;
    struct in6_addr six;
    if (inet_pton(AF_INET, host, &four) == 1) return ntohl(four.s_addr) >> 24 == 127 ? LOCAL : REMOTE;
    if (inet_pton(AF_INET6, host, &six) == 1) return IN6_IS_ADDR_LOOPBACK(&six) ? LOCAL : REMOTE;
    return !bracketed && strcmp(host, "localhost") == 0 ? LOCAL : REMOTE;
}

/* From a ZeroMQ certificate's line `field = "..."`. Returns 0 if there is none. */
static int read_key(const char *path, const char *field, char key[KEY_LENGTH + 1]) {
    static const char z85[] =
        "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";
    enum { MOST_LINES = 1000 };
    FILE *file = fopen(path, "r");
    char line[512];
    int found = 0;
    for (int i = 0; file && !found && i < MOST_LINES && fgets(line, sizeof line, file); i++) {
        const char *at = line + strspn(line, " \t");
        if (!starts_with(at, field)) continue;
        at += strlen(field);
        at += strspn(at, " \t");
        if (*at++ != '=') continue;
        at += strspn(at, " \t\"'");
        found = strspn(at, z85) == KEY_LENGTH;
        snprintf(key, KEY_LENGTH + 1, "%.40s", at);
    }
    if (file) fclose(file);
    return found;
}

static int secure(const mpc_link *link, mpc_sentence *why) {
    static const char unreadable[] = "is not a readable key file. `mpc-runtime keygen` makes a pair.";
    char public[KEY_LENGTH + 1], secret[KEY_LENGTH + 1], plant[KEY_LENGTH + 1];
    if (!read_key(link->key, "public-key", public)) return mpc_say(why, "%s %s", link->key, unreadable);
    if (!read_key(link->key, "secret-key", secret))
        return mpc_say(why, "%s holds no secret key. Give the file that ends in .key_secret.", link->key);
    if (!read_key(link->peer, "public-key", plant)) return mpc_say(why, "%s %s", link->peer, unreadable);
    if (!zmq_has("curve"))
        return mpc_say(why, "This libzmq was built without CURVE. Link the node to one that has it.");
    if (zmq_setsockopt(link->socket, ZMQ_CURVE_PUBLICKEY, public, sizeof public) ||
        zmq_setsockopt(link->socket, ZMQ_CURVE_SECRETKEY, secret, sizeof secret) ||
        zmq_setsockopt(link->socket, ZMQ_CURVE_SERVERKEY, plant, sizeof plant))
        return mpc_say(why, "%s or %s %s", link->key, link->peer, unreadable);
    return 1;
}

static int configure(const mpc_link *link) {
    /* Up to this size, an oversized message is counted. A larger one never reaches memory. */
    const int64_t largest = 16 * MPC_LARGEST_MESSAGE;
    const int options[][2] = {
        {ZMQ_LINGER, LINGER_MS},
        {ZMQ_RCVTIMEO, (int)(1000 * MPC_BEAT)},
        {ZMQ_IMMEDIATE, 1},
        {ZMQ_RECONNECT_IVL, 20},
        {ZMQ_IPV6, strchr(link->endpoint, '[') != NULL},
        /* ZeroMQ's own thread answers these, so they tell a cut cable from a peer in a long step. */
        {ZMQ_HEARTBEAT_IVL, 1000},
        {ZMQ_HEARTBEAT_TIMEOUT, (int)(1000 * fmin(link->timeout, 3600))},
    };
    for (size_t i = 0; i < sizeof options / sizeof *options; i++)
        if (zmq_setsockopt(link->socket, options[i][0], &options[i][1], sizeof(int))) return 0;
    return zmq_setsockopt(link->socket, ZMQ_MAXMSGSIZE, &largest, sizeof largest) == 0;
}

int mpc_link_open(mpc_link *link, mpc_sentence *why) {
    const char *endpoint = link->endpoint;
    char loopback[32];
    if (!link->key != !link->peer)
        return mpc_say(why, "CURVE needs both this end's secret key and the public key of the other end.");
    if (reach_of(endpoint) == INVALID)
        return mpc_say(why, "An endpoint is tcp://HOST:PORT or ipc://PATH, not '%s'.", endpoint);
    if (reach_of(endpoint) == REMOTE && !link->key && !link->insecure)
        return mpc_say(
            why,
            "%s reaches beyond this machine. Give CURVE keys (--key and --peer; `mpc-runtime keygen` makes "
            "them), or --insecure to trust everyone on the network.",
            endpoint);
    if (starts_with(endpoint, "tcp://localhost:")) { /* so that no resolver decides where that is */
        snprintf(loopback, sizeof loopback, "tcp://127.0.0.1%s", strrchr(endpoint, ':'));
        endpoint = loopback;
    }
    if (!(link->context = zmq_ctx_new()) || !(link->socket = zmq_socket(link->context, ZMQ_DEALER)) ||
        !configure(link))
        return mpc_say(why, "ZeroMQ cannot make a socket: %s.", zmq_strerror(zmq_errno()));
    if (link->key && !secure(link, why)) return 0;
    if (zmq_connect(link->socket, endpoint))
        return mpc_say(why, "The endpoint %s cannot be used: %s.", link->endpoint, zmq_strerror(zmq_errno()));
    return 1;
}

void mpc_link_close(mpc_link *link) {
    if (link->socket) zmq_close(link->socket);
    if (link->context) zmq_ctx_term(link->context);
    link->socket = link->context = NULL;
}
