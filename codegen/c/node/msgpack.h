/* The part of MessagePack that the protocol uses, with no allocation and no recursion.
 * A failure sticks: later reads give zero and later writes do nothing, so callers check once, at the end. */
#ifndef MPC_MSGPACK_H
#define MPC_MSGPACK_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *at, *end;
    int failed;
} mpc_reader;

typedef struct {
    uint8_t *at, *end;
    int failed;
} mpc_writer;

/* Valid UTF-8 inside the message, with no terminator. */
typedef struct {
    const char *bytes;
    size_t size;
} mpc_text;

void mpc_require(mpc_reader *reader, int condition);

/* Takes a nil if one comes next, and tells whether it did. */
int mpc_skip_nil(mpc_reader *reader);
int mpc_read_boolean(mpc_reader *reader);
int64_t mpc_read_integer(mpc_reader *reader, int64_t least, int64_t most);
double mpc_read_number(mpc_reader *reader);
double mpc_read_finite(mpc_reader *reader);
mpc_text mpc_read_text(mpc_reader *reader);

/* The number of elements, which is never more than the bytes that are left. */
size_t mpc_read_array(mpc_reader *reader);

void mpc_write_nil(mpc_writer *writer);
void mpc_write_integer(mpc_writer *writer, int64_t value);
void mpc_write_number(mpc_writer *writer, double value);
void mpc_write_text(mpc_writer *writer, const char *text);
void mpc_write_array(mpc_writer *writer, size_t elements);

#endif
