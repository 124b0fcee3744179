//! How long a file in one of NetCDF's classic formats has to be.
//!
//! The library reads zeros past the end of such a file and reports nothing, so the header is read here.

use std::io::{self, BufReader, Read, Seek};

struct Header<R> {
    bytes: BufReader<R>,
    /// 1 for the first format, 2 for 64-bit offsets, 5 for 64-bit data.
    version: u8,
    file_length: u64,
}

fn damaged() -> io::Error {
    io::ErrorKind::InvalidData.into()
}

fn padded(size: u64) -> u64 {
    size.saturating_add(3) & !3
}

impl<R: Read + Seek> Header<R> {
    fn number(&mut self, wide: bool) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.bytes.read_exact(&mut bytes[if wide { 0 } else { 4 }..])?;
        Ok(u64::from_be_bytes(bytes))
    }

    fn count(&mut self) -> io::Result<u64> {
        self.number(self.version == 5)
    }

    /// The length of a list of dimensions, attributes or variables, which follows a tag.
    fn list(&mut self) -> io::Result<u64> {
        self.number(false)?;
        self.count()
    }

    fn type_size(&mut self) -> io::Result<u64> {
        match self.number(false)? {
            1 | 2 | 7 => Ok(1),
            3 | 8 => Ok(2),
            4 | 5 | 9 => Ok(4),
            6 | 10 | 11 => Ok(8),
            _ => Err(damaged()),
        }
    }

    /// Passes over a count and that many items.
    fn skip(&mut self, item_size: u64) -> io::Result<()> {
        let size = padded(self.count()?.saturating_mul(item_size));
        if size > self.file_length { Err(damaged()) } else { self.bytes.seek_relative(size as i64) }
    }

    fn skip_attributes(&mut self) -> io::Result<()> {
        for _ in 0..self.list()? {
            self.skip(1)?;
            let size = self.type_size()?;
            self.skip(size)?;
        }
        Ok(())
    }

    /// Where the last value of any variable ends.
    fn end_of_data(&mut self) -> io::Result<u64> {
        let records = self.count()?;
        let still_streaming = records == if self.version == 5 { u64::MAX } else { u32::MAX.into() };
        let mut dimensions = Vec::new();
        for _ in 0..self.list()? {
            self.skip(1)?;
            dimensions.push(self.count()?);
        }
        self.skip_attributes()?;
        let (mut end, mut in_records) = (0, Vec::new());
        for _ in 0..self.list()? {
            self.skip(1)?;
            let (mut values, mut has_records) = (1u64, false);
            for _ in 0..self.count()? {
                match *dimensions.get(self.count()? as usize).ok_or_else(damaged)? {
                    0 => has_records = true,
                    length => values = values.saturating_mul(length),
                }
            }
            self.skip_attributes()?;
            let size = values.saturating_mul(self.type_size()?);
            // The size in the header overflows for large variables.
            self.count()?;
            let begin = self.number(self.version > 1)?;
            if has_records {
                in_records.push((begin, size))
            } else {
                end = end.max(begin.saturating_add(size))
            }
        }
        if records > 0 && !still_streaming {
            let record = match in_records[..] {
                [(_, only)] => only,
                _ => in_records.iter().fold(0u64, |sum, &(_, size)| sum.saturating_add(padded(size))),
            };
            for (begin, size) in in_records {
                end = end.max(record.saturating_mul(records - 1).saturating_add(begin).saturating_add(size));
            }
        }
        Ok(end)
    }
}

/// The least length that the header allows; `None` if the file is in no classic format.
pub(super) fn needed_length(file: impl Read + Seek, file_length: u64) -> io::Result<Option<u64>> {
    let mut bytes = BufReader::new(file);
    let mut magic = [0; 4];
    bytes.read_exact(&mut magic)?;
    match magic {
        [b'C', b'D', b'F', version @ (1 | 2 | 5)] => {
            Header { bytes, version, file_length }.end_of_data().map(Some)
        }
        _ => Ok(None),
    }
}
