/* A handler's new events. They are sent when it returns: it may still write to a message that it has sent, and the
   order of those with no delay depends on them all. */

/* The end time that the engine has. The model may bring `g_tw_ts_end` forward. */
static double run_end;

/* Before the first event, ROSS makes each event that lies past the end in the same placeholder that stands for the
   current event. So its tie-breaker is inherited by the events with no delay that follow. */
static double inherited_tie_breaker = -1;

tw_event *tw_event_new_user_prio(tw_lpid gid, tw_stime delay, tw_lp *sender, tw_stime priority)
{
    struct drafted drafted = rewarp_ross_draft();
    tw_event *event = drafted.event;
    if (!event)
        fail(rewarp_ross_is_in_handler() ? "made more events in one call than fit in memory" : "made an event outside a handler");
    if (!(delay >= 0))
        fail("made an event with the delay %g", delay);
    if (!(priority >= 0 && priority <= 1))
        fail("made an event with the priority %g, which must be from 0 to 1", priority);

    double now = tw_now(sender), time = now + delay, tie_breaker = draw_tie_breaker(sender);
    event->rewarp_draft.time = event->recv_ts = event->sig.recv_ts = time;
    event->rewarp_draft.priority = event->sig.priority = priority;
    event->rewarp_draft.tie_breaker = tie_breaker;
    event->rewarp_draft.has_delay = delay != 0;
    event->send_ts = now, event->dest_lpid = gid, event->src_lp = sender, event->send_lp = sender->gid;
    if (drafted.kind >= KIND_PRE_RUN) {
        event->rewarp_draft.first_tie_breaker = delay == 0 ? inherited_tie_breaker : -1;
        if (time >= g_tw_ts_end)
            inherited_tie_breaker = tie_breaker;
    }
    return event;
}

tw_event *tw_event_new(tw_lpid gid, tw_stime delay, tw_lp *sender)
{
    return tw_event_new_user_prio(gid, delay, sender, 1);
}

/* An event past the end is kept if it can be, so that a snapshot can be resumed to a later end. */
static bool is_dropped(const tw_event *event)
{
    bool is_unknown = g_tw_mapping != CUSTOM && event->dest_lpid >= g_tw_nlp;
    return event->recv_ts >= g_tw_ts_end && (event->recv_ts < run_end || event->recv_ts >= DBL_MAX || is_unknown);
}

void tw_event_send(tw_event *event)
{
    if (!rewarp_ross_is_draft(event) || event->rewarp_draft.is_sent)
        fail("sent an event twice, or one that this call had not made");
    if (is_dropped(event))
        return;
    bool is_direct = g_tw_mapping != CUSTOM && event->dest_lpid < g_tw_nlp;
    event->dest_lp = is_direct ? &all_lps[event->dest_lpid] : tw_getlocal_lp(event->dest_lpid);
    event->rewarp_draft.to = (uint32_t)(event->dest_lp - all_lps);
    event->rewarp_draft.is_sent = true;
}
