//! The zlib format, which is HDF5's compression.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor, DecompressionError, Decompressor};

/// Higher levels take several times as long, for a few percent.
pub(super) const LEVEL: u8 = 1;

thread_local! {
    /// Making one takes as long as a small chunk does. Its output does not depend on what it has had before.
    static COMPRESSOR: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(LEVEL.into()).expect("a level from 0 to 12")));
}

pub(super) fn deflate(bytes: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut packed = vec![0; compressor.zlib_compress_bound(bytes.len())];
        let length = compressor.zlib_compress(bytes, &mut packed).expect("room for the worst case");
        packed.truncate(length);
        packed
    })
}

/// `None` if it is damaged.
pub(super) fn inflate(packed: &[u8]) -> Option<Vec<u8>> {
    let (mut decompressor, mut bytes) = (Decompressor::new(), vec![0; 8 * packed.len() + 1]);
    loop {
        match decompressor.zlib_decompress(packed, &mut bytes) {
            Ok(length) => {
                bytes.truncate(length);
                return Some(bytes);
            }
            Err(DecompressionError::InsufficientSpace) => bytes.resize(2 * bytes.len(), 0),
            Err(DecompressionError::BadData) => return None,
        }
    }
}
