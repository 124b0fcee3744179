//! Remembers recent results of a function of two numbers. Cells share their corners, and sines are slow.

/// Enough for the corners of two rows of most grids, and small enough to stay in a core's cache.
const BITS: u32 = 14;

/// Each result has one place, where it stays until another needs that.
pub(crate) struct Memo<T> {
    function: fn([f64; 2]) -> T,
    entries: Box<[([u64; 2], T)]>,
}

impl<T: Copy> Memo<T> {
    pub fn new(function: fn([f64; 2]) -> T) -> Self {
        Self { function, entries: vec![([0; 2], function([0.0; 2])); 1 << BITS].into() }
    }

    #[inline]
    pub fn get(&mut self, numbers: [f64; 2]) -> T {
        let key = numbers.map(f64::to_bits);
        let mixed = key[0] ^ key[1].rotate_left(27);
        let place = (mixed ^ mixed >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - BITS);
        let entry = &mut self.entries[place as usize];
        if entry.0 != key {
            *entry = (key, (self.function)(numbers));
        }
        entry.1
    }
}
