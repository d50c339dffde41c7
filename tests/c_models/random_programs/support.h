/* The types and functions that the random statements use. Each block that is ever freed has one owner, so no pointer dangles. */
#include <ROOT-Sim.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Each token sends one more, which keeps the run going. A leaf sends nothing, which keeps the run small. */
enum { FIRST_TOKEN = 1, FIRST_LEAF = 4, TYPES_OF_EACH = 3 };
enum { LONGEST_LIST = 12 };

/* A speculative event may find a cycle in a list. The runtime takes 40 ms to interrupt it, so only short runs walk without a bound. */
#define MOST_STEPS (LPS * TOKENS * END < 300 ? UINT64_MAX : 2 * LONGEST_LIST)
#define FOR_EACH_NODE(name, of) \
    for (struct walk name = {(of)->list, 0}; name.at && name.steps++ < MOST_STEPS; name.at = name.at->next)

struct walk {
    struct node *at;
    uint64_t steps;
};

struct node {
    struct node *next;
    uint64_t key;
    struct record record;
};

struct resources {
    struct node *list;
    uint32_t *vector;
    size_t length;
    char *text;
    FILE *input;
};

/* With no block it has 32 bytes, of which the runtime takes checkpoints in another way. */
struct state {
    uint64_t random, hash;
    struct state *peer;
    uint32_t events, word;
#if BLOCK
    struct record record;
    struct resources resources;
    FILE *log;
    uint32_t block[BLOCK];
#endif
};

/* An event may have only its start. */
struct message {
    struct state *sender;
    char *parcel;
    uint64_t word;
    struct record record;
};

struct call {
    unsigned me;
    double now;
    bool may_send;
    struct message message;
};

static struct state *lps[LPS];
static struct resources common;
static struct record *of_main, *chosen;
static FILE *input, *journal;

static inline uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * 0x9e3779b97f4a7c15 + 1;
    return hash ^ hash >> 29;
}

static inline uint64_t draw(struct state *own)
{
    return mix(SEED, mix(0, own->random += 0xd1342543de82ef95));
}

static inline uint64_t bits(double value)
{
    uint64_t word;
    memcpy(&word, &value, sizeof word);
    return word;
}

/* Sums of these depend on their order. Zeros have either sign. */
static inline double real(uint64_t word)
{
    return (double)(word % 50) / 7 * (word & 64 ? -1 : 1) * (word & 128 ? 1e6 : 1);
}

/* While LPs are built, the later ones have no state yet. */
static inline struct state *any_lp(struct state *own, uint64_t word)
{
    return lps[word % LPS] ? lps[word % LPS] : own;
}

static void send(const struct call *call, struct state *own, unsigned first_type, uint64_t word)
{
    static const unsigned SIZES[] = {0, 8, 16, 24, sizeof(struct message)};
    uint64_t r = mix(draw(own), word);
    unsigned to = (r >> 8) % 8 < OWN_EIGHTHS ? call->me : (r >> 12) % LPS, size = SIZES[(r >> 20) % 5];
    double delay = (1 + (r >> 24) % DELAYS) * 2.0 / DELAYS;
    if (r % 8 < ZERO_EIGHTHS)
        delay = r & 8 ? 0 : 1e-30;
    struct message message = {HAS_POINTERS ? own : NULL, NULL, word, call->message.record};
    if (HAS_POINTERS && HAS_HEAPS && size >= 16 && r & 16)
        snprintf(message.parcel = malloc(20 + (r >> 44) % 100), 20, "%lx", word);
    ScheduleNewEvent(to, call->now + delay, first_type + (r >> 56) % TYPES_OF_EACH, &message, size);
}

static inline uint64_t hash_text(const char *text)
{
    uint64_t hash = 0;
    while (text && *text)
        hash = mix(hash, (unsigned char)*text++);
    return hash;
}

static inline uint64_t hash_resources(const struct resources *of)
{
    uint64_t hash = hash_text(of->text);
    FOR_EACH_NODE(node, of)
        hash = mix(hash, node.at->key);
    for (size_t i = 0; i < of->length; i++)
        hash += of->vector[i] * (i + 1);
    return hash;
}

static inline struct node *unlink_node(struct resources *from, uint64_t word)
{
    struct node **link = &from->list;
    for (word %= LONGEST_LIST; word > 0 && *link && (*link)->next; word--)
        link = &(*link)->next;
    struct node *node = *link;
    if (node)
        *link = node->next;
    return node;
}

/* Keeps the list in order, and short. */
static inline void link_node(struct resources *to, struct node *node)
{
    if (!node)
        return;
    struct node **link = &to->list;
    for (uint64_t steps = 0; *link && (*link)->key < node->key && steps < MOST_STEPS; steps++)
        link = &(*link)->next;
    node->next = *link, *link = node;
    int length = 0;
    FOR_EACH_NODE(each, to)
        length++;
    if (length > LONGEST_LIST)
        free(unlink_node(to, 0));
}

static inline struct node *new_node(uint64_t key, const struct record *record)
{
    struct node *node = key & 1 ? calloc(1, sizeof *node) : malloc(sizeof *node);
    node->key = key;
    if (!(key & 1))
        node->record = *record;
    return node;
}

static inline void resize(struct resources *of, uint64_t word)
{
    size_t length = word & 1 ? of->length % LONGEST_VECTOR + 1 : (word >> 1) % LONGEST_VECTOR;
    if (length == 0)
        free(of->vector), of->vector = NULL;
    else
        of->vector = realloc(of->vector, length * sizeof *of->vector);
    for (size_t i = of->length; i < length; i++)
        of->vector[i] = (uint32_t)(word * (i + 1) >> 9);
    of->length = length;
}

static inline int compare_words(const void *one, const void *other)
{
    return (*(const uint32_t *)one > *(const uint32_t *)other) - (*(const uint32_t *)one < *(const uint32_t *)other);
}

static inline void append_text(struct resources *of, uint64_t word)
{
    char more[8];
    sprintf(more, "%u", (unsigned)(word % 1000));
    if (of->text && strlen(of->text) < 60)
        of->text = strcat(realloc(of->text, strlen(of->text) + sizeof more), more);
    else
        free(of->text), of->text = strdup(more);
}

static inline void open_or_close(FILE **stream, const char *path, const char *mode)
{
    if (*stream)
        fclose(*stream), *stream = NULL;
    else
        *stream = fopen(path, mode);
}

static inline uint64_t read_some(FILE *stream, uint64_t how)
{
    char text[24] = "";
    unsigned number = 0;
    int byte;
    switch (stream ? how % 12 : 12) {
    case 0 ... 2:
        return fscanf(stream, "%9u", &number) == 1 ? number : 1;
    case 3 ... 4:
        return hash_text(fgets(text, sizeof text, stream));
    case 5:
        return fread(text, 1, (how >> 8) % sizeof text, stream) ? hash_text(text) : 2;
    case 6:
        return fgetc(stream);
    case 7:
        return (byte = getc(stream)) == EOF ? 3 : ungetc(how & 256 ? byte : '7', stream);
    case 8:
        return ftell(stream);
    case 9:
        return fseek(stream, (how >> 8) % 200, SEEK_SET);
    case 10 ... 11:
        return feof(stream) ? (rewind(stream), 4) : 5;
    }
    return 6;
}

static inline void write_some(FILE *stream, uint64_t word)
{
    switch (stream ? word % 5 : 5) {
    case 0 ... 1:
        fprintf(stream, "%lx\n", word);
        break;
    case 2:
        fwrite(&word, 1, sizeof word, stream);
        break;
    case 3:
        fputs(word & 8 ? "odd" : "even", stream), fputc('\n', stream);
        break;
    case 4:
        fflush(stream);
    }
}
