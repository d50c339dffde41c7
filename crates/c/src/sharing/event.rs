//! What the running event does outside its own heap. One that does nothing there only has its windows set.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::classifier::Request;
use super::epoch::Epoch;
use super::globals::CELL;
use super::shadow::Shadow;
use super::{EventKey, Memory, Shared, updates};
use crate::heap::{FIRST, Heap, PAGE, Place};
use crate::system::probes::{Access, Class, Probes, Redirection, WINDOWS, Window, probes};
use crate::system::{IMAGE, Outcome, SEGMENTATION_FAULT, image, lock, stdio};

/// A borrowed heap is copied in units of so many bytes.
const HEAP_UNIT: usize = 256;

thread_local! {
    static SHADOWS: RefCell<Shadows> = RefCell::default();
}

#[derive(Default)]
struct Shadows {
    /// The probes point into it.
    epoch: Arc<Epoch>,
    /// By segment.
    globals: [Option<Shadow<CELL>>; 5],
    loans: BTreeMap<u32, Loan>,
    /// By their lengths, the shadows of tiers that are not in use.
    spare: BTreeMap<usize, Vec<Shadow<HEAP_UNIT>>>,
}

/// A heap that the event has borrowed.
struct Loan {
    /// The page that it first asked for. Unless the heap has come as an excerpt, that stands for all.
    page: usize,
    is_excerpt: bool,
    tiers: Vec<Shadow<HEAP_UNIT>>,
}

/// While it lives, the thread's probes are set for one call of a handler.
pub struct RunningEvent(&'static Probes);

impl RunningEvent {
    /// `may_watch` is false where it is known at compile time that no epoch is watched.
    #[inline(always)]
    pub fn begin(memory: &Memory, heap: &mut Heap, may_watch: bool, key: EventKey) -> Self {
        let (probes, place) = (probes(), heap.place);
        if probes.epoch.get() != memory.epochs.number() {
            enter_epoch(memory);
        }
        probes.own.set(place.space.key(place.lp));
        if !place.space.has_copies() {
            return Self(probes);
        }
        heap.make_resident();
        if may_watch && probes.is_watching.get() {
            let first_tier = [Window { start: place.address(FIRST), length: FIRST }; WINDOWS];
            probes.windows.iter().for_each(|windows| windows.set(first_tier));
            probes.is_granted.set(probes.granted.get() == key);
            probes.is_journaled.set(false);
            if place.is_journaled() {
                probes.windows[1].take();
                show_marks(place);
            }
        } else if place.is_journaled() {
            place.save_all();
        }
        Self(probes)
    }

    /// Whether there is anything to [publish](Self::publish).
    #[inline(always)]
    pub fn has_shared(&self) -> bool {
        self.0.has_shared.get()
    }

    /// Hands the engine what the event has changed.
    #[inline(never)]
    pub fn publish(&self, memory: &Memory, engine: &mut dyn Shared) {
        take_additions(engine);
        if self.0.redirection_count.get() > 0 {
            SHADOWS.with_borrow(|shadows| shadows.publish(memory, engine));
        }
    }
}

impl Drop for RunningEvent {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.own.set(0);
        if self.has_shared() {
            end_call();
        }
    }
}

/// Drops all that a call has left outside its heap.
#[inline(never)]
pub fn end_call() {
    let probes = probes();
    probes.has_shared.set(false);
    probes.addition_count.set(0);
    if probes.has_streams.take() {
        stdio::release_streams();
    }
    if probes.open_count.take() > 0 {
        probes.open.take();
    }
    if probes.redirection_count.take() > 0 {
        SHADOWS.with_borrow_mut(Shadows::clear);
    }
}

#[cold]
fn enter_epoch(memory: &Memory) {
    let (probes, epoch, heaps) = (probes(), memory.epochs.latest(), memory.space.area);
    probes.epoch.set(memory.epochs.number());
    probes.is_watching.set(epoch.is_watched);
    probes.is_journaled.set(false);
    probes.granted.set(epoch.terms.granted.unwrap_or([u64::MAX; 2]));
    probes.lp_bits.set(memory.space.lp_bits as usize);
    probes.heaps.set((heaps.start()..heaps.end()).into());
    probes.zones.set(epoch.zones.as_ptr());
    probes.zone_count.set(epoch.zones.len() - 1);
    probes.named_windows.take();
    probes.read_only.take();
    if epoch.is_watched {
        image::join_thread_locals();
        image::fesetround(epoch.rounding);
    }
    SHADOWS.set(Shadows { epoch, ..Shadows::default() });
}

/// Tells the probes which chunks of the running LP's heap have been saved. It must follow each use of its journal.
pub fn show_marks(place: Place) {
    let (probes, marks) = (probes(), place.marks());
    probes.is_journaled.set(marks.is_some());
    if let Some(marks) = marks {
        probes.saved.set(marks.cast());
        probes.chunks.set(marks.len());
    }
}

#[inline]
pub fn take_additions(engine: &mut dyn Shared) {
    let probes = probes();
    for addition in &probes.additions[..probes.addition_count.take()] {
        updates::split(addition.get(), |update| engine.defer_update(update));
    }
}

/// Gives the address at which a watched event must use some memory.
pub fn reach(
    memory: &Memory,
    engine: &mut dyn Shared,
    own: Place,
    addresses: Range<usize>,
    access: Access,
) -> Outcome<usize> {
    let (address, may_write) = (addresses.start, access != Access::Read);
    let copy = match (memory.space.locate(address), memory.globals.segment(address)) {
        (Some((lp, offset)), _) if lp != own.lp => with_shadows(|shadows| {
            shadows.reach_heap(memory, engine, own.lp, (lp, offset), addresses.len(), may_write)
        })?,
        (Some((_, offset)), _) => {
            if may_write && own.is_journaled() {
                own.save(offset..offset + addresses.len());
                show_marks(own);
            }
            None
        }
        (None, Some(_)) => with_shadows(|shadows| shadows.reach_globals(memory, engine, addresses, access))?,
        // A write elsewhere in the program would hit the runtime's own variables.
        _ if may_write && IMAGE.whole.contains(&address) => return Err(SEGMENTATION_FAULT.into()),
        _ => None,
    };
    Ok(copy.map_or(address, |copy| {
        let probes = probes();
        let count = probes.redirection_count.replace(probes.redirection_count.get() + 1);
        probes.redirections[count % probes.redirections.len()].set(copy);
        copy.copy + (address - copy.window.start)
    }))
}

/// Gives the event up, and asks for an epoch that starts with it.
fn request<T>(engine: &mut dyn Shared, request: &Request) -> Outcome<T> {
    engine.request_epoch(serde_json::to_vec(request).expect("it is plain data"));
    Err("it needs another epoch".into())
}

/// The same, for an event that can run only serially.
pub fn request_serial(engine: &mut dyn Shared, deed: &str) -> Outcome {
    request(engine, &Request::Serial(deed.into()))
}

/// Gives the length of a block in another LP's heap, if there is one, and frees the block if asked.
pub fn access_block(
    memory: &Memory,
    engine: &mut dyn Shared,
    own: u32,
    (lp, offset): (u32, usize),
    frees: bool,
) -> Outcome<Option<usize>> {
    with_shadows(|shadows| {
        let page = shadows.loan(memory, engine, own, (lp, offset), true)?.page;
        Ok(engine.borrow_mut(lp, page).access_block(offset, frees))
    })
}

/// The shadows are cleared after an event that has a redirection, so it gets one that leads nowhere.
fn with_shadows<T>(act: impl FnOnce(&mut Shadows) -> T) -> T {
    let probes = probes();
    probes.has_shared.set(true);
    if probes.redirection_count.get() == 0 {
        probes.redirection_count.set(1);
        probes.redirections[0].take();
    }
    SHADOWS.with_borrow_mut(act)
}

impl Loan {
    /// If an excerpt lacks this page, borrowing it unwinds.
    fn page(&self, offset: usize) -> usize {
        if self.is_excerpt { offset / PAGE } else { self.page }
    }
}

impl Shadows {
    fn loan(
        &mut self,
        memory: &Memory,
        engine: &mut dyn Shared,
        own: u32,
        (lp, offset): (u32, usize),
        may_write: bool,
    ) -> Outcome<&mut Loan> {
        if lp >= memory.space.lps() {
            return Err("it followed a pointer to memory that no LP has".into());
        } else if !memory.may_borrow {
            return request(
                engine,
                &Request::Serial(format!("reached memory of LP {lp} in spite of the model's lookahead")),
            );
        }
        memory.report.note_pointer(own, lp, may_write);
        let loan = self.loans.entry(lp).or_insert(Loan {
            page: offset / PAGE,
            is_excerpt: false,
            tiers: Vec::new(),
        });
        let page = loan.page(offset);
        loan.is_excerpt =
            if may_write { engine.borrow_mut(lp, page) } else { engine.borrow(lp, page) }.is_excerpt();
        Ok(loan)
    }

    fn reach_heap(
        &mut self,
        memory: &Memory,
        engine: &mut dyn Shared,
        own: u32,
        (lp, offset): (u32, usize),
        bytes: usize,
        may_write: bool,
    ) -> Outcome<Option<Redirection>> {
        self.loan(memory, engine, own, (lp, offset), may_write)?;
        let (loan, tier) = (self.loans.get_mut(&lp).expect("it has been borrowed"), 1 << offset.ilog2());
        let (original, address) =
            (memory.space.addresses(lp, tier..2 * tier), memory.space.address(lp, offset));
        let mut shadow = match loan.tiers.iter().position(|shadow| shadow.original == original) {
            Some(place) => loan.tiers.swap_remove(place),
            None => self
                .spare
                .get_mut(&tier)
                .and_then(Vec::pop)
                .map_or_else(|| Shadow::new(original.clone()), Ok)?,
        };
        shadow.original = original.clone();
        let (first_page, is_excerpt) = (loan.page, loan.is_excerpt);
        Ok(Some(loan.tiers.push_mut(shadow).fill(address..address + bytes, may_write, |address| {
            let (offset, mut unit) = (tier + (address - original.start), [0; HEAP_UNIT]);
            engine.borrow(lp, if is_excerpt { offset / PAGE } else { first_page }).read(offset, &mut unit);
            unit
        })))
    }

    /// `None` if they can be read in place.
    fn reach_globals(
        &mut self,
        memory: &Memory,
        engine: &mut dyn Shared,
        addresses: Range<usize>,
        access: Access,
    ) -> Outcome<Option<Redirection>> {
        let (segments, epoch) = (&memory.globals.segments, &*self.epoch);
        let place = segments
            .iter()
            .position(|segment| segment.area.contains(addresses.start))
            .expect("it is a global");
        let (segment, area) = (&segments[place], segments[place].area);
        let addresses = addresses.start..addresses.end.min(area.end());
        let first = epoch.zones.partition_point(|zone| zone.start <= addresses.start) - 1;
        let zones = || epoch.zones[first..].windows(2).take_while(|pair| pair[0].start < addresses.end);
        let is_refused = |class| match class {
            Class::ReadOnly => access != Access::Read,
            Class::Deferred => !probes().is_granted.get(),
            _ => false,
        };
        // An addition that lies partly in a deferred zone needs only the rest to be deferred too.
        let refused = zones().filter(|pair| is_refused(pair[0].class)).min_by_key(|pair| pair[0].class);
        if let Some([zone, next]) = refused {
            let (addresses, is_deferred) = (
                addresses.start.max(zone.start)..addresses.end.min(next.start),
                zone.class == Class::Deferred,
            );
            let event = engine.event_key();
            return request(engine, &Request::Access { addresses, access, is_deferred, event });
        } else if zones().all(|pair| pair[0].class == Class::ReadOnly) {
            return Ok(None);
        }
        let shadow = match &mut self.globals[place] {
            Some(shadow) => shadow,
            shadow => shadow.insert(Shadow::new(area.start()..area.end())?),
        };
        Ok(Some(shadow.fill(addresses, access != Access::Read, |address| {
            let in_place = || u32::from_ne_bytes(area.load(address));
            u32::to_ne_bytes(match epoch.terms.class(address) {
                Class::Shared => engine.cell(segment.cell(address)).unwrap_or_else(in_place),
                Class::Deferred => *lock(&epoch.granted_reads).entry(address).or_insert_with(in_place),
                _ => in_place(),
            })
        })))
    }

    fn publish(&self, memory: &Memory, engine: &mut dyn Shared) {
        for (segment, shadow) in memory.globals.segments.iter().zip(&self.globals) {
            for (address, &old, new) in shadow.iter().flat_map(Shadow::changes) {
                let [old, new] = [old, new].map(u32::from_ne_bytes);
                memory.report.note_write(address);
                match self.epoch.terms.class(address) {
                    Class::Shared => engine.set_cell(segment.cell(address), new),
                    _ => engine.defer_update(updates::change_cell(address, old, new)),
                }
            }
        }
        for (&lp, loan) in &self.loans {
            for (address, _, bytes) in loan.tiers.iter().flat_map(Shadow::changes) {
                let (_, offset) = memory.space.locate(address).expect("it is in a heap");
                engine.borrow_mut(lp, loan.page(offset)).write(offset, &bytes);
            }
        }
    }

    fn clear(&mut self) {
        self.globals.iter_mut().flatten().for_each(Shadow::clear);
        while let Some((_, loan)) = self.loans.pop_first() {
            for mut shadow in loan.tiers {
                shadow.clear();
                self.spare.entry(shadow.original.len()).or_default().push(shadow);
            }
        }
    }
}
