//! Names that NetCDF allows, and that its tools take without quoting.

/// NetCDF allows 256 bytes, of which some programs need the last for a terminator.
const LONGEST: usize = 255;

fn allows(at: usize, letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_' || (at > 0 && ".-+@".contains(letter))
}

pub(crate) fn is_legal(name: &str) -> bool {
    (1..=LONGEST).contains(&name.len()) && name.char_indices().all(|(at, letter)| allows(at, letter))
}

/// `name` with `_` for each character that is not allowed, and a number after it if that is taken.
pub(crate) fn free_name(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mend = |(at, letter)| if allows(at, letter) { letter } else { '_' };
    let stem: String = name.char_indices().map(mend).collect();
    let numbered = |number: usize| {
        let end = if number == 1 { String::new() } else { format!("_{number}") };
        format!("{}{end}", &stem[..stem.len().min(LONGEST - end.len())])
    };
    (1..).map(numbered).find(|name| !name.is_empty() && !is_taken(name)).expect("the numbers do not run out")
}
