/* The messages of version 1 of the wire protocol, as a controller reads and writes them.
 * Nothing that is read is trusted. */
#ifndef MPC_PROTOCOL_H
#define MPC_PROTOCOL_H

#include "mpc.h"
#include "sentence.h"
#include "sizes.h"

enum { MPC_PROTOCOL_VERSION = 1, MPC_LARGEST_MESSAGE = 1 << 18 };

typedef enum {
    MPC_HELLO,
    MPC_REFUSE,
    MPC_WELCOME,
    MPC_SAMPLE,
    MPC_COMMAND,
    MPC_PING,
    MPC_BYE
} mpc_message_type;

/* What became of a message. The first three are the causes for which one is dropped. */
typedef enum { MPC_MALFORMED, MPC_OVERSIZED, MPC_STALE, MPC_TAKEN } mpc_fate;

typedef struct {
    double echo, clock, speed;
    int realtime;
    int64_t cycles; /* or MPC_NONE */
} mpc_welcome;

typedef struct {
    int64_t sequence, in_force, acknowledged;
    double time, delay, since;
    double clock; /* NAN if the plant waits for the answer */
    int mode, switches, has_usage;
    double state[MPC_STATES];
    mpc_usage usage[MPC_MODES];
} mpc_report;

typedef struct {
    int64_t cycles, acknowledged;
    double cost; /* or NAN */
    int broke_off;
} mpc_bye;

typedef struct {
    mpc_message_type type;
    int64_t session;
    int other_version; /* a welcome that is malformed only for that reason */
    union {
        mpc_welcome welcome;
        mpc_report report;
        mpc_bye bye;
    } as;
    mpc_sentence text; /* a refusal's reason, a bye's error, or how a welcome's terms differ from ours */
} mpc_message;

/* A frame that is too large is not looked at, so `frame` may hold only its start. */
mpc_fate mpc_parse(const uint8_t *frame, size_t size, mpc_message *message);

/* Each fills a frame of MPC_LARGEST_MESSAGE bytes, and returns the size used, or 0 if that is too little. */
size_t mpc_pack_hello(uint8_t *frame, double clock);
size_t mpc_pack_command(uint8_t *frame, int64_t session, int64_t sequence, const mpc_command *command);
size_t mpc_pack_bye(uint8_t *frame, int64_t session, const char *error);

#endif
