//! A xoshiro256** generator in the model's own memory. A model may set its four words itself.

use std::convert::Infallible;

use rewarp::Rng;
use rewarp::rand::{Rng as _, TryRng};

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Stream([u64; 4]);

impl Stream {
    /// Seeds a stream from the model's master seed and the run's seed.
    pub fn new(master_seed: u64, number: u32) -> Self {
        let mut seeder = Rng::new(Rng::new(super::seed(), master_seed).next_u64(), number.into());
        Self(std::array::from_fn(|_| seeder.next_u64()))
    }
}

impl TryRng for Stream {
    type Error = Infallible;

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let [a, b, c, d] = self.0;
        self.0 = [a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17), (d ^ b).rotate_left(45)];
        Ok(b.wrapping_mul(5).rotate_left(7).wrapping_mul(9))
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.next_u64() >> 32) as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| self.next_u64() as u8);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_published_sequence() {
        let mut stream = Stream([1, 2, 3, 4]);
        assert_eq!([(); 4].map(|()| stream.next_u64()), [11520, 0, 1_509_978_240, 1_215_971_899_390_074_240]);
    }
}
