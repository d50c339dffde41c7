//! A worker's own handles on the values that it reads again and again.
//!
//! Each read holds its value until it commits. If all counted on the value itself, a variable that nobody writes would
//! still have a cache line that every worker writes for every event.

use std::sync::Arc;

use super::value::{Content, Value};
use crate::base::limit;

const SLOTS: usize = 64;

/// A proxy costs an allocation, so a value gets one only after so many reads in a row.
const READS_FOR_PROXY: u32 = limit(8, 1);

pub(super) struct Proxies([Slot; SLOTS]);

#[derive(Default)]
struct Slot {
    /// That of the value last read. While there is a proxy, no other value can have it.
    address: usize,
    reads: u32,
    proxy: Option<Value>,
}

struct Proxy(Value);

impl Proxies {
    pub fn new() -> Box<Self> {
        Box::new(Self(std::array::from_fn(|_| Slot::default())))
    }

    #[inline]
    pub fn hold(&mut self, variable: u32, value: &Value) -> Value {
        let (slot, address) = (&mut self.0[variable as usize % SLOTS], Arc::as_ptr(value).addr());
        if slot.address != address {
            *slot = Slot { address, reads: 0, proxy: None };
        }
        if slot.reads < READS_FOR_PROXY {
            slot.reads += 1;
            return value.clone();
        }
        slot.proxy.get_or_insert_with(|| Arc::new(Proxy(value.clone()))).clone()
    }
}

impl Content for Proxy {
    fn original(&self) -> Option<&Value> {
        Some(&self.0)
    }

    fn duplicate(&self) -> Value {
        self.0.duplicate()
    }

    fn hash(&self) -> Result<u64, String> {
        self.0.hash()
    }

    fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), String> {
        self.0.encode(bytes)
    }

    fn decode(&self, bytes: &[u8]) -> Result<Value, String> {
        self.0.decode(bytes)
    }
}
