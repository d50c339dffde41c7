//! A partition's LPs and events between epochs: how they are split, merged and stored.

use std::any::Any;

use crate::base::codec::Portable;
use crate::base::{Directory, Envelope, LpMap, Stamp, Time, codec, release_spare, system};
use crate::kernel::{Contents, Pending, Slot};
use crate::net::Messages;
use crate::runtime::{Records, Store};
use crate::snapshot::{Kind, put_record};

pub(super) struct TypedStore<L, M> {
    pub contents: Contents<L, M>,
    pub map: LpMap,
    /// Whether the LPs are as the last parallel epoch left them.
    pub is_unchanged: bool,
    /// Until the LPs are arranged, the address of each.
    addresses: Vec<u32>,
    bucket_size: usize,
    /// Runs on each LP as it is decoded.
    prepare: fn(&mut L),
}

impl<L, M> TypedStore<L, M> {
    pub fn new(map: LpMap, bucket_size: usize, prepare: fn(&mut L)) -> Self {
        let contents = Contents { slots: Vec::new(), pending: Pending::new(bucket_size) };
        Self { contents, map, is_unchanged: false, addresses: Vec::new(), bucket_size, prepare }
    }

    /// Makes room for so many more LPs, of which no page is touched yet.
    pub fn reserve(&mut self, lps: usize) {
        self.contents.slots.reserve_exact(lps);
        system::prefer_huge_pages(&self.contents.slots);
    }
}

impl<L: Send + Portable + 'static, M: Send + Portable + 'static> Store for TypedStore<L, M> {
    fn map(&self) -> &LpMap {
        &self.map
    }

    fn pending_len(&self) -> usize {
        self.contents.pending.queue.len()
    }

    fn next_time(&mut self) -> Time {
        self.contents.pending.next_time()
    }

    fn receive(&mut self, envelopes: &mut Messages) {
        self.contents.pending.push_all(envelopes.take());
    }

    fn split(&mut self, map: LpMap) -> Vec<Option<Box<dyn Store>>> {
        let (addresses, sizes) = count_by_worker(&self.map, self.contents.slots.len(), &map.directory);
        let mut others = Vec::new();
        for (worker, size) in sizes.into_iter().enumerate() {
            let mut other = (size > 0 && worker != map.worker)
                .then(|| Box::new(Self::new(map.clone(), self.bucket_size, self.prepare)));
            if let Some(other) = &mut other {
                other.reserve(size);
                // For a small share, the buckets would outweigh the events.
                if size >= self.contents.slots.len() / 8 {
                    other.contents.pending.queue = self.contents.pending.queue.empty_copy();
                }
            }
            others.push(other);
        }
        let Contents { slots, pending } = &mut self.contents;
        self.addresses = addresses;
        for index in (0..slots.len()).rev() {
            if let Some(other) = &mut others[map.directory.worker(self.addresses[index])] {
                other.addresses.push(self.addresses.swap_remove(index));
                other.contents.slots.push(Slot::new(slots.swap_remove(index).lp));
                release_spare(slots);
            }
        }
        if others.iter().any(Option::is_some) {
            pending.queue.extract(|envelope| {
                let Some(other) = &mut others[map.directory.worker(envelope.to)] else {
                    return Some(envelope);
                };
                pending.antis -= usize::from(envelope.is_anti());
                other.contents.pending.push(envelope);
                None
            });
        }
        (self.map, self.is_unchanged) = (map, false);
        others.into_iter().map(|other| Some(other? as _)).collect()
    }

    fn merge(&mut self, other: Box<dyn Store>) {
        let mut other = (other as Box<dyn Any>).downcast::<Self>().expect("all workers run one model");
        if self.addresses.is_empty() {
            return (self.contents, self.addresses) = (other.contents, other.addresses);
        }
        self.reserve(other.addresses.len());
        self.addresses.append(&mut other.addresses);
        self.contents.slots.append(&mut other.contents.slots);
        drop(other.contents.slots);
        // In batches, since the queue then overlaps its cache misses.
        let mut batch = Vec::new();
        other.contents.pending.queue.extract(|envelope| {
            batch.push(envelope);
            if batch.len() == 128 {
                self.contents.pending.push_all(&mut batch);
            }
            None
        });
        self.contents.pending.push_all(&mut batch);
    }

    fn load(&mut self, kind: Kind, address: u32, bytes: &[u8]) -> Result<(), String> {
        if let Kind::Lp = kind {
            (self.prepare)(&mut self.contents.slots.push_mut(Slot::new(codec::decode(bytes)?)).lp);
            self.addresses.push(address);
            return Ok(());
        }
        let envelope: Envelope<M> = codec::decode(bytes)?;
        // The queue and the kernel take these for granted. A negative time has larger bits than any other, as a NaN has.
        if envelope.to != address {
            return Err(format!("it is addressed to LP {}", envelope.to));
        } else if envelope.stamp.time_bits > Stamp::NEVER.time_bits {
            return Err("its time is negative or not a number".into());
        }
        self.contents.pending.push(envelope);
        Ok(())
    }

    fn arrange(&mut self) -> bool {
        sort_by_address(std::mem::take(&mut self.addresses), &self.map, &mut |one, other| {
            self.contents.slots.swap(one, other)
        })
    }

    fn records(&self, verifies: bool) -> Records<'_> {
        let (mut slots, mut events) =
            (self.contents.slots.iter().enumerate().rev(), self.contents.pending.events());
        Box::new(move |bytes| match slots.next() {
            Some((index, slot)) => {
                let address = self.addresses.get(index).copied().unwrap_or_else(|| self.map.address(index));
                Some(put(Kind::Lp, address, &slot.lp, verifies, bytes))
            }
            None => events.next().map(|event| put(Kind::Event, event.to, event, verifies, bytes)),
        })
    }
}

/// The addresses of a worker's first so many LPs, and how many of them each worker of `directory` gets.
fn count_by_worker(map: &LpMap, lps: usize, directory: &Directory) -> (Vec<u32>, Vec<usize>) {
    let (addresses, mut sizes): (Vec<_>, _) =
        ((0..lps).map(|index| map.address(index)).collect(), vec![0; directory.workers()]);
    addresses.iter().for_each(|&address| sizes[directory.worker(address)] += 1);
    (addresses, sizes)
}

/// Each swap puts an LP in its place, so those that are in order stay untouched. It fails if one is missing or doubled.
fn sort_by_address(mut addresses: Vec<u32>, map: &LpMap, swap: &mut dyn FnMut(usize, usize)) -> bool {
    for index in 0..addresses.len() {
        while let place = map.index(addresses[index])
            && place != index
        {
            if addresses.get(place).is_none_or(|&other| other == addresses[index]) {
                return false;
            }
            addresses.swap(index, place);
            swap(index, place);
        }
    }
    addresses.len() == map.len()
}

fn put<T: Portable>(
    kind: Kind,
    address: u32,
    value: &T,
    verifies: bool,
    bytes: &mut Vec<u8>,
) -> Result<(), String> {
    put_record(kind, address, bytes, &|bytes| {
        codec::put(value, bytes)?;
        if verifies { codec::decode::<T>(bytes).map(drop) } else { Ok(()) }
    })
}
