#include "sentence.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void mpc_sentence_clear(mpc_sentence *sentence) { sentence->text[sentence->size = 0] = '\0'; }

void mpc_say_bytes(mpc_sentence *sentence, const char *bytes, size_t size) {
    const unsigned char *at = (const unsigned char *)bytes;
    size_t room = sizeof sentence->text - 1 - sentence->size;
    if (size > room) {
        size = room;
        while (size > 0 && (at[size] & 0xc0) == 0x80) size--; /* so as not to cut a character in two */
    }
    for (size_t i = 0; i < size; i++) {
        int is_wide_control = at[i] == 0xc2 && i + 1 < size && at[i + 1] < 0xa0;
        sentence->text[sentence->size++] = at[i] < 0x20 || at[i] == 0x7f || is_wide_control ? '?' : bytes[i];
        i += (size_t)is_wide_control;
    }
    sentence->text[sentence->size] = '\0';
}

int mpc_say(mpc_sentence *sentence, const char *format, ...) {
    char text[sizeof sentence->text + 4];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    mpc_say_bytes(sentence, text, strlen(text));
    return 0;
}
