/* Heaps that are saved incrementally, and all the ways to write one: some of them unseen, and some from another LP. */
#define _GNU_SOURCE
#include "common.h"

#include <wchar.h>

enum { WORDS = 6000, NOTE = 64 };

struct store {
    uint64_t words[WORDS];
    char note[NOTE];
    uint64_t *spare;
    unsigned spare_words;
    struct store *other;
};

static int compare(const void *one, const void *other)
{
    return (*(const uint64_t *)one > *(const uint64_t *)other) - (*(const uint64_t *)one < *(const uint64_t *)other);
}

static void *(*volatile scramble)(void *, size_t) = memfrob;

static void change(struct store *own, uint64_t value)
{
    uint64_t *place = own->words + RandomRange(0, WORDS - 300);
    switch (RandomRange(0, 11)) {
    case 0: memset(place, (int)value, 2400); break;
    case 1: memmove(place, own->words + value % 1000, 1500); break;
    case 2: qsort(place, 200, sizeof *place, compare); break;
    case 3: wmemset((wchar_t *)place, (wchar_t)value, 500); break;
    case 4: scramble(place, 2000); break;
    case 5: __asm__ volatile("xorq %1, (%0)" : : "r"(place), "r"(value) : "memory"); break;
    case 6:
        own->spare_words = (unsigned)RandomRange(1, 3000);
        own->spare = realloc(own->spare, own->spare_words * sizeof *own->spare);
        own->spare[own->spare_words - 1] = value;
        break;
    case 7:
        own->other->words[value % WORDS] += value;
        snprintf(own->other->note, NOTE / 2, "%lx", value);
        strcat(own->other->note, strchr(own->other->note, 'a') ? " with an a" : "");
        memcpy(place, own->other->words + value % 5000, 2000);
        printf("%s, %zu\n", own->other->note, strlen(own->other->note));
        break;
    /* This store lies across any boundary in turn. */
    case 8: memcpy((char *)place + value % 8, &(__uint128_t){value}, 16); break;
    default: *place = value;
    }
}

void ProcessEvent(unsigned me, simtime_t now, int type, struct store **sender, unsigned size, struct store *own)
{
    if (type == INIT) {
        SetState(own = calloc(1, sizeof *own));
        own->other = own;
        return hop(now, &own, sizeof own);
    }
    uint64_t hash = mix(me, (uint64_t)(now * 1e6));
    for (unsigned word = 0; word < WORDS; word += 7)
        hash = mix(hash, own->words[word]);
    change(own, own->spare ? mix(hash, own->spare[own->spare_words - 1]) : hash);
    own->other = *sender;
    hop(now, &own, size);
}
