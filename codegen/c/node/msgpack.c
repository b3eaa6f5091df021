#include "msgpack.h"

#include <math.h>
#include <string.h>

/* First bytes. Where a kind has several widths, the wider ones follow the narrowest. */
enum {
    FIXARRAY = 0x90,
    FIXSTR = 0xa0,
    NIL = 0xc0,
    NO = 0xc2,
    YES = 0xc3,
    FLOAT32 = 0xca,
    FLOAT64 = 0xcb,
    UINT8 = 0xcc,
    UINT64 = 0xcf,
    INT8 = 0xd0,
    INT64 = 0xd3,
    STR8 = 0xd9,
    STR32 = 0xdb,
    ARRAY16 = 0xdc,
    ARRAY32 = 0xdd,
    NEGATIVE_FIXINT = 0xe0
};

void mpc_require(mpc_reader *reader, int condition) { reader->failed |= !condition; }

static size_t left(const mpc_reader *reader) {
    return reader->failed ? 0 : (size_t)(reader->end - reader->at);
}

static int peek(const mpc_reader *reader) { return left(reader) ? *reader->at : -1; }

static uint64_t take(mpc_reader *reader, size_t bytes) {
    uint64_t value = 0;
    mpc_require(reader, bytes <= left(reader));
    while (!reader->failed && bytes--) value = value << 8 | *reader->at++;
    return value;
}

static uint64_t take_after_tag(mpc_reader *reader, size_t bytes) {
    take(reader, 1);
    return take(reader, bytes);
}

static int64_t as_signed(uint64_t bits, size_t bytes) {
    uint64_t sign = (uint64_t)1 << (8 * bytes - 1);
    return bits & sign ? -(int64_t)(~bits & (sign - 1)) - 1 : (int64_t)bits;
}

int mpc_skip_nil(mpc_reader *reader) { return peek(reader) == NIL && take(reader, 1); }

int mpc_read_boolean(mpc_reader *reader) {
    uint64_t tag = take(reader, 1);
    mpc_require(reader, tag == NO || tag == YES);
    return tag == YES;
}

int64_t mpc_read_integer(mpc_reader *reader, int64_t least, int64_t most) {
    int tag = (int)take(reader, 1);
    int64_t value = 0;
    if (tag >= UINT8 && tag <= INT64) {
        size_t bytes = (size_t)1 << (tag - UINT8) % 4;
        value = as_signed(take(reader, bytes), tag < INT8 ? 8 : bytes);
        mpc_require(reader, tag >= INT8 || value >= 0);
    } else {
        mpc_require(reader, tag < 0x80 || tag >= NEGATIVE_FIXINT);
        value = as_signed((uint64_t)tag, 1);
    }
    mpc_require(reader, value >= least && value <= most);
    return reader->failed ? 0 : value;
}

double mpc_read_number(mpc_reader *reader) {
    int tag = peek(reader);
    if (tag == FLOAT64) {
        uint64_t bits = take_after_tag(reader, 8);
        double value;
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    if (tag == FLOAT32) {
        uint32_t bits = (uint32_t)take_after_tag(reader, 4);
        float value;
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    return tag == UINT64 ? (double)take_after_tag(reader, 8)
                         : (double)mpc_read_integer(reader, INT64_MIN, INT64_MAX);
}

double mpc_read_finite(mpc_reader *reader) {
    double value = mpc_read_number(reader);
    mpc_require(reader, isfinite(value));
    return reader->failed ? 0 : value;
}

static size_t fitting(mpc_reader *reader, uint64_t size) {
    mpc_require(reader, size <= left(reader));
    return reader->failed ? 0 : (size_t)size;
}

static int is_utf8(const uint8_t *at, const uint8_t *end) {
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    while (at < end) {
        uint32_t code = *at++;
        if (code < 0x80) continue;
        int more = code >= 0xf0 ? 3 : code >= 0xe0 ? 2 : 1;
        if (code < 0xc0 || code >= 0xf8 || more > end - at) return 0;
        code &= 0x3fu >> more;
        for (int i = 0; i < more; i++) {
            if ((*at & 0xc0) != 0x80) return 0;
            code = code << 6 | (*at++ & 0x3f);
        }
        if (code < least[more] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) return 0;
    }
    return 1;
}

mpc_text mpc_read_text(mpc_reader *reader) {
    int tag = (int)take(reader, 1), is_long = tag >= STR8 && tag <= STR32;
    mpc_require(reader, is_long || (tag & 0xe0) == FIXSTR);
    size_t size = fitting(reader, is_long ? take(reader, (size_t)1 << (tag - STR8)) : (uint64_t)(tag & 0x1f));
    const uint8_t *start = reader->at;
    reader->at += size;
    mpc_require(reader, is_utf8(start, reader->at));
    return (mpc_text){(const char *)start, reader->failed ? 0 : size};
}

size_t mpc_read_array(mpc_reader *reader) {
    int tag = (int)take(reader, 1), is_long = tag == ARRAY16 || tag == ARRAY32;
    mpc_require(reader, is_long || (tag & 0xf0) == FIXARRAY);
    return fitting(reader, is_long ? take(reader, (size_t)2 << (tag - ARRAY16)) : (uint64_t)(tag & 0x0f));
}

static int has_room(mpc_writer *writer, size_t bytes) {
    writer->failed |= bytes > (size_t)(writer->end - writer->at);
    return !writer->failed;
}

static void put(mpc_writer *writer, int tag, uint64_t value, size_t bytes) {
    if (!has_room(writer, 1 + bytes)) return;
    *writer->at++ = (uint8_t)tag;
    while (bytes--) *writer->at++ = (uint8_t)(value >> 8 * bytes);
}

void mpc_write_nil(mpc_writer *writer) { put(writer, NIL, 0, 0); }

void mpc_write_integer(mpc_writer *writer, int64_t value) {
    if (value >= -32 && value < 0x80)
        put(writer, (uint8_t)value, 0, 0);
    else
        put(writer, INT64, (uint64_t)value, 8);
}

void mpc_write_number(mpc_writer *writer, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    put(writer, FLOAT64, bits, 8);
}

void mpc_write_text(mpc_writer *writer, const char *text) {
    size_t size = strlen(text);
    put(writer, STR32, size, 4);
    if (!has_room(writer, size)) return;
    memcpy(writer->at, text, size);
    writer->at += size;
}

void mpc_write_array(mpc_writer *writer, size_t elements) {
    if (elements < 16)
        put(writer, FIXARRAY | (int)elements, 0, 0);
    else
        put(writer, ARRAY32, elements, 4);
}
