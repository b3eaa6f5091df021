#include "port.h"

#include <math.h>
#include <string.h>
#include <zmq.h>

#include "system.h"

#define DRIFT 2e-4 /* how fast two machines' clocks may part */

enum {
    MOST_AT_ONCE = 10000
}; /* messages read in search of the newest, so that a flood cannot hold up a step */

void mpc_port_init(mpc_port *port, const mpc_link *link, const volatile sig_atomic_t *interrupted) {
    memset(port, 0, sizeof *port);
    port->outcome = MPC_RUNNING;
    port->bye.cost = NAN;
    port->link = link;
    port->interrupted = interrupted;
    port->wanted = 1;
    port->heard = port->echo = mpc_now();
    port->greeted = -INFINITY;
}

/* Returns the sentence in which to say why. */
static mpc_sentence *end_run(mpc_port *port, mpc_outcome outcome) {
    port->outcome = outcome;
    mpc_sentence_clear(&port->error);
    return &port->error;
}

/* A message that finds no connection or a full queue is lost, as it might be on the way. */
static void send_frame(mpc_port *port, size_t size) {
    if (size == 0)
        mpc_say(end_run(port, MPC_BAD_INPUT),
                "A message may have only %d bytes. Shorten the horizon, or use fewer intervals.",
                MPC_LARGEST_MESSAGE);
    else
        zmq_send(port->link->socket, port->frame, size, ZMQ_DONTWAIT);
}

/* Returns the flags for the next read. */
static int greet(mpc_port *port) {
    if (mpc_now() - port->greeted < MPC_BEAT) return 0;
    zmq_pollitem_t writable = {port->link->socket, 0, ZMQ_POLLOUT, 0};
    if (zmq_poll(&writable, 1, (long)(1000 * MPC_BEAT)) <= 0) return ZMQ_DONTWAIT;
    port->greeted = mpc_now();
    send_frame(port, mpc_pack_hello(port->frame, port->greeted));
    return 0;
}

static void endure_silence(mpc_port *port, double started) {
    const mpc_link *link = port->link;
    double silence = mpc_now() - fmax(port->heard, started);
    port->wanted |= silence >= 2 * MPC_BEAT;
    if (!port->session && silence > link->wait)
        mpc_say(end_run(port, MPC_FAILED),
                "No plant answered at %s within %g s. Start one with `mpc-runtime plant`, or check %s.",
                link->endpoint, link->wait, link->key ? "both ends' keys" : "whether it needs keys");
    if (port->session && silence > link->timeout)
        mpc_say(end_run(port, MPC_FAILED), "The plant at %s has been gone for %g s. %s", link->endpoint,
                link->timeout, port->refusal.size ? port->refusal.text : "It has died, or the link is cut.");
}

static void be_refused(mpc_port *port, const mpc_sentence *reason) {
    if (port->session)
        port->refusal = *reason;
    else
        mpc_say(end_run(port, MPC_BAD_INPUT), "The handshake with %s was refused. %s", port->link->endpoint,
                reason->text);
}

static int is_plausible(const mpc_port *port, int64_t last_cycle) {
    if (port->terms.cycles != MPC_NONE && last_cycle >= port->terms.cycles) return 0;
    return port->sequence < 0 || last_cycle <= port->sequence ||
           last_cycle - port->sequence <= MPC_LARGEST_GAP;
}

static mpc_fate take_sample(mpc_port *port, const mpc_report *report) {
    if (report->sequence <= port->sequence) return MPC_STALE;
    if (!is_plausible(port, report->sequence)) return MPC_MALFORMED;
    port->newest = *report;
    port->has_newest = 1;
    port->sequence = report->sequence;
    return MPC_TAKEN;
}

static mpc_fate take_bye(mpc_port *port, const mpc_message *message) {
    if (!is_plausible(port, message->as.bye.cycles - 1)) return MPC_MALFORMED;
    port->bye = message->as.bye;
    port->said_bye = 1;
    port->outcome = MPC_DONE;
    if (port->bye.broke_off)
        mpc_say(end_run(port, MPC_FAILED), "The plant broke off the run. %s", message->text.text);
    return MPC_TAKEN;
}

static mpc_fate take_welcome(mpc_port *port, const mpc_message *message) {
    const mpc_welcome *welcome = &message->as.welcome;
    double now = mpc_now();
    if (!(welcome->echo > port->echo && welcome->echo <= now)) return MPC_STALE;
    if (message->text.size) {
        be_refused(port, &message->text);
        return MPC_MALFORMED;
    }
    port->echo = welcome->echo;
    port->wanted = 0;
    mpc_sentence_clear(&port->refusal);
    if (message->session == port->session) return MPC_TAKEN;
    port->session = message->session;
    port->handshakes++;
    port->terms = *welcome;
    port->sequence = MPC_NONE;
    port->has_newest = 0;
    port->shared_clock = welcome->echo <= welcome->clock && welcome->clock <= now;
    port->offset = INFINITY;
    return MPC_TAKEN;
}

static mpc_fate take(mpc_port *port, const mpc_message *message) {
    int current = port->session && message->session == port->session;
    mpc_fate fate = current ? MPC_TAKEN : MPC_STALE;
    if (message->type == MPC_REFUSE) {
        be_refused(port, &message->text);
        return MPC_TAKEN;
    }
    if (message->type == MPC_PING && !current) {
        if (!port->wanted) port->greeted = -INFINITY;
        port->wanted = 1;
        return MPC_TAKEN;
    }
    if (message->type == MPC_WELCOME) fate = take_welcome(port, message);
    if (message->type == MPC_SAMPLE && current) fate = take_sample(port, &message->as.report);
    if (message->type == MPC_BYE && current) fate = take_bye(port, message);
    if (fate == MPC_TAKEN) port->heard = mpc_now();
    return fate;
}

/* Reads the further frames of the current message, and tells whether it had any. */
static int discard_rest(mpc_port *port) {
    int more, had_more = 0;
    size_t size = sizeof more;
    while (zmq_getsockopt(port->link->socket, ZMQ_RCVMORE, &more, &size) == 0 && more) {
        had_more = 1;
        if (zmq_recv(port->link->socket, port->frame, 0, ZMQ_DONTWAIT) < 0) break;
    }
    return had_more;
}

/* Takes in one message, and tells whether there was one. */
static int read_message(mpc_port *port, int flags) {
    mpc_message *message = &port->message;
    int size = zmq_recv(port->link->socket, port->frame, sizeof port->frame, flags);
    if (size < 0) return 0;
    mpc_fate fate = MPC_MALFORMED;
    if (!discard_rest(port)) {
        fate = mpc_parse(port->frame, (size_t)size, message);
        if (message->other_version) be_refused(port, &message->text);
    }
    if (fate == MPC_TAKEN) fate = take(port, message);
    if (fate != MPC_TAKEN) port->dropped[fate]++;
    return 1;
}

/* The plant's clock on ours. Across machines, the quickest sample so far counts as instant. */
static double local_clock(mpc_port *port, double clock) {
    if (port->shared_clock || isnan(clock)) return clock;
    port->offset = fmin(port->offset + DRIFT * fabs(clock - port->offset_at), port->heard - clock);
    port->offset_at = clock;
    return clock + port->offset;
}

int mpc_port_newer(mpc_port *port, mpc_request *request) {
    if (!port->has_newest || !isnan(port->newest.clock))
        for (int i = 0; i < MOST_AT_ONCE && port->outcome == MPC_RUNNING; i++)
            if (!read_message(port, ZMQ_DONTWAIT)) break;
    if (!port->has_newest || port->outcome != MPC_RUNNING) return 0;
    port->has_newest = 0;
    *request =
        (mpc_request){port->newest, local_clock(port, port->newest.clock), port->handshakes, port->terms};
    return 1;
}

int mpc_port_receive(mpc_port *port, mpc_request *request) {
    double started = mpc_now();
    while (port->outcome == MPC_RUNNING) {
        if (*port->interrupted) {
            mpc_say(end_run(port, MPC_INTERRUPTED), "It was interrupted.");
        } else if (port->has_newest) {
            if (mpc_port_newer(port, request)) return 1;
        } else {
            read_message(port, port->wanted ? greet(port) : 0);
            if (!port->has_newest && port->outcome == MPC_RUNNING) endure_silence(port, started);
        }
    }
    return 0;
}

void mpc_port_send(mpc_port *port, int64_t sequence, const mpc_command *command) {
    send_frame(port, mpc_pack_command(port->frame, port->session, sequence, command));
}

void mpc_port_leave(mpc_port *port) {
    const char *error = port->said_bye ? NULL : port->error.text;
    if (port->session) send_frame(port, mpc_pack_bye(port->frame, port->session, error));
}
