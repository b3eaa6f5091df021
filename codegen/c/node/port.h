/* The controller's end of the link: the handshake, the newest sample, and the plant's clock. */
#ifndef MPC_PORT_H
#define MPC_PORT_H

#include <signal.h>

#include "link.h"
#include "protocol.h"

enum { MPC_LARGEST_GAP = 1000000 }; /* cycles from one sample to the next */

/* How the run has ended. The values are the node's exit codes. */
typedef enum { MPC_RUNNING = -1, MPC_DONE, MPC_FAILED, MPC_BAD_INPUT, MPC_INTERRUPTED = 130 } mpc_outcome;

typedef struct {
    mpc_report report;
    double release;     /* when the sample was due on our clock, or NAN if the plant waits for the answer */
    int64_t handshakes; /* a new count means that one end has restarted */
    mpc_welcome terms;
} mpc_request;

typedef struct {
    mpc_outcome outcome;
    mpc_sentence error; /* why, for any outcome but MPC_DONE */
    int said_bye;
    mpc_bye bye;
    int64_t dropped[MPC_TAKEN];

    const mpc_link *link;
    const volatile sig_atomic_t *interrupted;
    int64_t session, sequence, handshakes;
    mpc_welcome terms;
    int wanted; /* the plant is to be greeted */
    int shared_clock, has_newest;
    double heard, echo, greeted, offset, offset_at;
    mpc_sentence refusal;
    mpc_report newest;
    mpc_message message;
    uint8_t frame[MPC_LARGEST_MESSAGE];
} mpc_port;

void mpc_port_init(mpc_port *port, const mpc_link *link, const volatile sig_atomic_t *interrupted);

/* Waits for a sample, and skips to the newest, so a late step never makes cycles pile up.
 * Returns 0 once the run has ended. */
int mpc_port_receive(mpc_port *port, mpc_request *request);

/* The same without waiting. Leaves `request` as it is if there is none. */
int mpc_port_newer(mpc_port *port, mpc_request *request);

void mpc_port_send(mpc_port *port, int64_t sequence, const mpc_command *command);
void mpc_port_leave(mpc_port *port);

#endif
