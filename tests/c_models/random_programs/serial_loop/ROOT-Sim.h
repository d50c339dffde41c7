/* ROOT-Sim's interface as a plain serial event loop, which shares no code with Rewarp. The program defines VERSION, LPS and END. */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef double simtime_t;
typedef unsigned lp_id_t;
enum { INIT = 0, LP_INIT = 65534, LP_FINI };

struct simulation_configuration {
    lp_id_t lps;
    void (*dispatcher)(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *state);
    bool (*committed)(lp_id_t me, const void *state);
};

struct loop_event {
    simtime_t time;
    unsigned generation, sender, receiver, type, size;
    uint64_t number;
    void *content;
};

static struct {
    struct simulation_configuration model;
    /* The next event is the last. */
    struct loop_event *pending, running;
    size_t length;
    uint64_t sent;
    void *states[LPS];
    bool is_done[LPS], is_stopped;
} loop;

static bool loop_precedes(const struct loop_event *one, const struct loop_event *other)
{
    if (one->time != other->time)
        return one->time < other->time;
    if (one->generation != other->generation)
        return one->generation < other->generation;
    if (VERSION == 3 && one->type != other->type)
        return one->type > other->type;
    if (VERSION == 3 && one->size != other->size)
        return one->size < other->size;
    return one->sender != other->sender ? one->sender < other->sender : one->number < other->number;
}

static void ScheduleNewEvent(unsigned receiver, simtime_t time, unsigned type, const void *content, unsigned size)
{
    unsigned generation = time == loop.running.time ? loop.running.generation + 1 : 0;
    void *copy = memcpy(malloc(size + 1), content, size);
    struct loop_event event = {time, generation, loop.running.receiver, receiver, type, size, loop.sent++, copy};
    size_t place = loop.length++;
    loop.pending = realloc(loop.pending, loop.length * sizeof event);
    for (; place > 0 && loop_precedes(&loop.pending[place - 1], &event); place--)
        loop.pending[place] = loop.pending[place - 1];
    loop.pending[place] = event;
}

static void SetState(void *state)
{
    loop.states[loop.running.receiver] = state;
}

static void RootsimStop(void)
{
    loop.is_stopped = true;
}

static int RootsimInit(const struct simulation_configuration *model)
{
    loop.model = *model;
    return 0;
}

static void loop_run(struct loop_event event)
{
    loop.running = event;
    loop.model.dispatcher(event.receiver, event.time, event.type, event.content, event.size, loop.states[event.receiver]);
    free(event.content);
    loop.is_done[event.receiver] = loop.model.committed(event.receiver, loop.states[event.receiver]);
}

static int RootsimRun(void)
{
    for (unsigned lp = 0; lp < LPS; lp++)
        loop_run((struct loop_event){.receiver = lp, .type = VERSION == 3 ? LP_INIT : INIT});
    while (loop.length > 0 && loop.pending[loop.length - 1].time < END && !loop.is_stopped && memchr(loop.is_done, false, LPS))
        loop_run(loop.pending[--loop.length]);
    for (unsigned lp = 0; lp < LPS && VERSION == 3; lp++)
        loop_run((struct loop_event){.receiver = lp, .type = LP_FINI});
    return 0;
}

#if VERSION == 2
void ProcessEvent(unsigned me, simtime_t now, unsigned type, const void *content, unsigned size, void *state);
bool OnGVT(unsigned me, const void *state);

int main(void)
{
    RootsimInit(&(struct simulation_configuration){LPS, ProcessEvent, OnGVT});
    return RootsimRun();
}
#endif
