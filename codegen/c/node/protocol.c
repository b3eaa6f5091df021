#include "protocol.h"

#include <math.h>
#include <string.h>

#include "msgpack.h"
#include "names.h"

enum { LONGEST_LIST = 900 }; /* bytes of names in a sentence, so that both ends' lists fit */

static const size_t field_counts[] = {8, 4, 12, 13, 7, 3, 7};

static const struct {
    const char *kind;
    const char *const *names;
    size_t count;
} lists[] = {{"states", mpc_state_names, MPC_STATES},
             {"modes", mpc_mode_names, MPC_MODES},
             {"inputs", mpc_input_names, MPC_INPUTS}};

static void expect_array(mpc_reader *reader, size_t elements) {
    mpc_require(reader, mpc_read_array(reader) == elements);
}

static void read_sentence(mpc_reader *reader, mpc_sentence *sentence) {
    mpc_text text = mpc_read_text(reader);
    mpc_say_bytes(sentence, text.bytes, text.size);
}

static void add_name(mpc_sentence *list, mpc_text name) {
    if (list->size < LONGEST_LIST)
        mpc_say(list, "%s'%.*s'", list->size ? ", " : "", (int)name.size, name.bytes);
}

static void compare_names(mpc_reader *reader, int list, mpc_sentence *difference) {
    const char *const *names = lists[list].names;
    size_t count = mpc_read_array(reader);
    int same = count == lists[list].count;
    mpc_sentence theirs = {0}, ours = {0};
    for (size_t i = 0; i < count && !reader->failed; i++) {
        mpc_text name = mpc_read_text(reader);
        same = same && name.size == strlen(names[i]) && memcmp(name.bytes, names[i], name.size) == 0;
        add_name(&theirs, name);
    }
    if (same || difference->size) return;
    for (; *names; names++) add_name(&ours, (mpc_text){*names, strlen(*names)});
    mpc_say(difference, "The plant's %s are [%s], but the controller's are [%s].", lists[list].kind,
            theirs.text, ours.text);
}

static void read_welcome(mpc_reader *reader, mpc_welcome *welcome, mpc_sentence *difference) {
    welcome->echo = mpc_read_finite(reader);
    welcome->clock = mpc_read_finite(reader);
    for (int list = 0; list < 3; list++) compare_names(reader, list, difference);
    double period = mpc_read_finite(reader);
    if (!difference->size && fabs(period - MPC_PERIOD) > 1e-9 * fmax(fabs(period), MPC_PERIOD))
        mpc_say(difference, "The plant's period is %.12g, but the controller's is %.12g.", period,
                MPC_PERIOD);
    welcome->realtime = mpc_read_boolean(reader);
    welcome->speed = mpc_read_finite(reader);
    welcome->cycles = mpc_skip_nil(reader) ? MPC_NONE : mpc_read_integer(reader, 0, INT64_MAX);
    mpc_require(reader, welcome->speed > 0);
}

static void read_memory(mpc_reader *reader, mpc_report *report) {
    mpc_usage *usage = report->usage;
    expect_array(reader, 4);
    expect_array(reader, MPC_MODES);
    for (int m = 0; m < MPC_MODES; m++)
        usage[m].last_off = mpc_skip_nil(reader) ? -INFINITY : mpc_read_finite(reader);
    expect_array(reader, MPC_MODES);
    for (int m = 0; m < MPC_MODES; m++)
        mpc_require(reader, (usage[m].total_on = mpc_read_finite(reader)) >= 0);
    expect_array(reader, MPC_MODES);
    for (int m = 0; m < MPC_MODES; m++) usage[m].starts = (int)mpc_read_integer(reader, 0, INT32_MAX);
    report->switches = (int)mpc_read_integer(reader, 0, INT32_MAX);
    /* As in Python, a memory with nothing in it leaves the counting to the controller. */
    report->has_usage = report->switches > 0;
    for (int m = 0; m < MPC_MODES; m++)
        report->has_usage |= isfinite(usage[m].last_off) || usage[m].total_on > 0 || usage[m].starts > 0;
}

static void read_sample(mpc_reader *reader, mpc_report *report) {
    report->sequence = mpc_read_integer(reader, 0, INT64_MAX);
    report->time = mpc_read_finite(reader);
    report->delay = mpc_read_finite(reader);
    report->clock = mpc_skip_nil(reader) ? NAN : mpc_read_finite(reader);
    expect_array(reader, MPC_STATES);
    for (int i = 0; i < MPC_STATES; i++) report->state[i] = mpc_read_number(reader);
    report->in_force = mpc_read_integer(reader, MPC_NONE, INT64_MAX);
    report->acknowledged = mpc_read_integer(reader, MPC_NONE, INT64_MAX);
    report->mode = (int)mpc_read_integer(reader, MPC_NONE, MPC_MODES - 1);
    report->since = mpc_read_finite(reader);
    report->switches = report->has_usage = 0;
    if (!mpc_skip_nil(reader)) read_memory(reader, report);
    mpc_require(reader, report->delay >= 0 && report->delay <= MPC_PERIOD * (1 + 1e-6));
    mpc_require(reader, report->mode == MPC_NONE || report->since <= report->time);
}

static void read_bye(mpc_reader *reader, mpc_bye *bye, mpc_sentence *error) {
    bye->cycles = mpc_read_integer(reader, 0, INT64_MAX);
    bye->acknowledged = mpc_read_integer(reader, MPC_NONE, INT64_MAX);
    bye->cost = mpc_skip_nil(reader) ? NAN : mpc_read_finite(reader);
    bye->broke_off = !mpc_skip_nil(reader);
    if (bye->broke_off) read_sentence(reader, error);
}

mpc_fate mpc_parse(const uint8_t *frame, size_t size, mpc_message *message) {
    message->other_version = 0;
    mpc_sentence_clear(&message->text);
    if (size > MPC_LARGEST_MESSAGE) return MPC_OVERSIZED;
    mpc_reader reader = {frame, frame + size, 0};
    size_t fields = mpc_read_array(&reader);
    int64_t version = mpc_read_integer(&reader, INT64_MIN, INT64_MAX);
    message->type = (mpc_message_type)mpc_read_integer(&reader, MPC_HELLO, MPC_BYE);
    message->session = mpc_read_integer(&reader, INT64_MIN, INT64_MAX);
    if (reader.failed || fields < 3) return MPC_MALFORMED;
    if (version != MPC_PROTOCOL_VERSION && message->type != MPC_REFUSE) {
        message->other_version = message->type == MPC_WELCOME;
        mpc_say(&message->text,
                "The plant speaks version %lld of the protocol, but the controller version %d.",
                (long long)version, MPC_PROTOCOL_VERSION);
        return MPC_MALFORMED;
    }
    if (fields != field_counts[message->type]) return MPC_MALFORMED;
    switch (message->type) {
    case MPC_HELLO:
    case MPC_COMMAND: return MPC_MALFORMED; /* no plant sends these */
    case MPC_REFUSE: read_sentence(&reader, &message->text); break;
    case MPC_WELCOME:
        mpc_require(&reader, message->session > 0 && message->session <= UINT32_MAX);
        read_welcome(&reader, &message->as.welcome, &message->text);
        break;
    case MPC_SAMPLE: read_sample(&reader, &message->as.report); break;
    case MPC_PING: break;
    case MPC_BYE: read_bye(&reader, &message->as.bye, &message->text); break;
    }
    return reader.failed || reader.at != reader.end ? MPC_MALFORMED : MPC_TAKEN;
}

static mpc_writer begin(uint8_t *frame, mpc_message_type type, int64_t session) {
    mpc_writer writer = {frame, frame + MPC_LARGEST_MESSAGE, 0};
    mpc_write_array(&writer, field_counts[type]);
    mpc_write_integer(&writer, MPC_PROTOCOL_VERSION);
    mpc_write_integer(&writer, type);
    mpc_write_integer(&writer, session);
    return writer;
}

static size_t finish(const mpc_writer *writer, const uint8_t *frame) {
    return writer->failed ? 0 : (size_t)(writer->at - frame);
}

static void write_numbers(mpc_writer *writer, const double *numbers, int count) {
    mpc_write_array(writer, (size_t)count);
    for (int i = 0; i < count; i++) mpc_write_number(writer, numbers[i]);
}

size_t mpc_pack_hello(uint8_t *frame, double clock) {
    mpc_writer writer = begin(frame, MPC_HELLO, 0);
    mpc_write_number(&writer, clock);
    for (int list = 0; list < 3; list++) {
        mpc_write_array(&writer, lists[list].count);
        for (const char *const *name = lists[list].names; *name; name++) mpc_write_text(&writer, *name);
    }
    mpc_write_number(&writer, MPC_PERIOD);
    return finish(&writer, frame);
}

size_t mpc_pack_command(uint8_t *frame, int64_t session, int64_t sequence, const mpc_command *command) {
    mpc_writer writer = begin(frame, MPC_COMMAND, session);
    mpc_write_integer(&writer, sequence);
    mpc_write_array(&writer, (size_t)command->segments);
    for (int k = 0; k < command->segments; k++) mpc_write_integer(&writer, command->modes[k]);
    write_numbers(&writer, command->instants, command->segments + 1);
    write_numbers(&writer, command->inputs, command->segments * MPC_INPUTS);
    return finish(&writer, frame);
}

size_t mpc_pack_bye(uint8_t *frame, int64_t session, const char *error) {
    mpc_writer writer = begin(frame, MPC_BYE, session);
    mpc_write_integer(&writer, 0);
    mpc_write_integer(&writer, MPC_NONE);
    mpc_write_nil(&writer);
    if (error)
        mpc_write_text(&writer, error);
    else
        mpc_write_nil(&writer);
    return finish(&writer, frame);
}
