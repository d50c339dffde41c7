/* Each LP has a list, whose nodes other LPs add, move and free. They find it through a global, or a payload. */
#include "common.h"

struct node {
    struct node *next;
    unsigned value;
};

struct list {
    struct node *first;
    struct list *friend;
    unsigned length;
    char *motto;
    long double weight;
};

static struct list *lists[64];

static void push(struct list *list, struct node *node)
{
    node->next = list->first, list->first = node, list->length++;
}

static struct node *pop(struct list *list)
{
    struct node *node = list->first;
    list->first = node->next, list->length--;
    return node;
}

/* On half of another event this may crash, or never end. */
static uint64_t audit(const struct list *list)
{
    uint64_t hash = 0;
    unsigned length = 0;
    for (const struct node *node = list->first; node; node = node->next)
        hash = mix(hash, node->value), length++;
    assert(length == list->length);
    return hash;
}

void ProcessEvent(unsigned me, simtime_t now, int type, struct list **sender, unsigned size, struct list *own)
{
    if (type == INIT) {
        SetState(own = lists[me] = calloc(1, sizeof *own));
        own->friend = lists[me / 2];
        /* Such a heap is leased to other ranks page by page. */
        own->motto = me % 2 ? memset(malloc(20000), 'a' + (int)me, 9000) : "";
        push(own->friend, calloc(1, sizeof(struct node)));
        return hop(now, &own, sizeof own);
    }
    struct list *other = lists[RandomRange(0, (int)n_prc_tot - 1)];
    switch (RandomRange(0, 5)) {
    case 0:
        push(*sender, malloc(sizeof(struct node) + me % 2 * 5000)), (*sender)->first->value = me + (unsigned)now;
        break;
    case 1:
        if (other->first)
            push(own->friend, pop(other));
        break;
    case 2:
        if (other->length > 2)
            free(pop(other));
        break;
    case 3:
        if (other->first)
            push(other, realloc(pop(other), (size_t)RandomRange(16, 100)));
        break;
    case 4:
        printf("%u finds %u: %lx\n", me, other->friend->length, audit(other->friend) + strlen(other->motto));
        if (other->motto[0])
            other->motto[RandomRange(8000, 8999)] = 0;
        break;
    default:
        own->friend = *sender, own->weight = own->weight * 0.5L + other->weight + 1;
        assert(own->weight < 1e300);
    }
    hop(now, &own, size);
}
