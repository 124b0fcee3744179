//! Reads a file that a person typed, in whatever encoding their editor saved it.

use std::io::Read;
use std::path::Path;

use encoding_rs::Encoding;

/// Far above any real case, and small enough that a data file given by mistake is refused at once.
const LARGEST_FILE: u64 = 16 << 20;

/// The file's text, with `\n` for line ends and no byte-order mark.
///
/// # Errors
/// If it cannot be read, or is no text.
pub fn read(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|cause| format!("cannot read {}: {cause}; give the path of a text file", path.display()))?;
    decode(&bytes).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
}

/// The number of the line that holds a byte, from 1.
pub fn line_at(bytes: &[u8], offset: usize) -> usize {
    bytes.iter().take(offset).filter(|&&byte| byte == b'\n').count() + 1
}

/// The line of a file that holds a byte, as a message shows it.
pub fn show_line(path: &Path, text: &str, offset: usize) -> String {
    let number = line_at(text.as_bytes(), offset);
    let line: String = text.lines().nth(number - 1).unwrap_or_default().chars().take(200).collect();
    format!("  --> {}:{number}\n{number:>5} | {line}", path.display())
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(format!("it is larger than {} MiB; give the path of a text file", LARGEST_FILE >> 20));
    }
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>());
        text.ok().filter(|_| odd.is_empty()).ok_or("it is not valid UTF-16; save it as UTF-8")
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => in_bytes(bytes)?,
    };
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Latin-1; save it as UTF-8".to_owned());
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// The text in the encoding that an XML declaration names, if it is valid in that.
fn as_declared(bytes: &[u8]) -> Option<String> {
    let head = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let label = std::str::from_utf8(head).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    let encoding = Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())?;
    Some(encoding.decode_without_bom_handling_and_without_replacement(bytes)?.into_owned())
}

/// Valid UTF-8 is taken as that, since editors leave a declaration as it is. What declares nothing better is taken as
/// Latin-1, whose bytes are the first 256 characters, unless it mixes the two.
fn in_bytes(bytes: &[u8]) -> Result<String, String> {
    let utf8 = std::str::from_utf8(bytes);
    if let Some(text) = utf8.is_err().then(|| as_declared(bytes)).flatten() {
        return Ok(text);
    }
    match utf8 {
        Ok(text) => Ok(text.to_owned()),
        Err(_) if bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) => {
            Ok(bytes.iter().copied().map(char::from).collect())
        }
        Err(fault) => {
            let line = line_at(bytes, fault.valid_up_to());
            Err(format!("line {line} is not UTF-8, and the file is not Latin-1 either; save it as UTF-8"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}a = \"é\"\r\n").encode_utf16().flat_map(bytes).collect()
        };
        for bytes in [
            b"a = \"\xC3\xA9\"\n".to_vec(),
            b"\xEF\xBB\xBFa = \"\xC3\xA9\"\r\n".to_vec(),
            b"a = \"\xE9\"\r".to_vec(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "a = \"é\"\n");
        }
    }

    #[test]
    fn xml_is_read_in_the_encoding_that_it_declares() {
        for (label, bytes, text) in [
            ("GBK", &b"\xBA\xD3"[..], "河"),
            ("Shift_JIS", b"\x90\xEC", "川"),
            ("windows-1252", b"\x80", "€"),
            ("ISO-8859-1", b"\xC3\xA9", "é"),
            ("utf-8", b"\xE9", "é"),
            ("utf-16", b"\xE9", "é"),
        ] {
            let head = format!("<?xml version=\"1.0\" encoding = '{label}'?>");
            assert_eq!(decode(&[head.as_bytes(), bytes].concat()).unwrap(), head + text);
        }
    }

    #[test]
    fn a_mix_of_encodings_is_refused_at_its_line() {
        assert!(decode(b"a = \"\xC3\xA9\"\n# \xE9\n").unwrap_err().starts_with("line 2 is not UTF-8"));
    }

    #[test]
    fn a_netcdf_file_is_refused() {
        assert!(decode(b"CDF\x01\0\0\0\0").unwrap_err().contains("not text"));
    }
}
