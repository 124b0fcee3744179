//! What a model gets wrong, kept short however many variables it has.

/// The most names in one finding.
const MOST_NAMED: usize = 10;

/// Sentences without their full stops, each with the variables or functions that it concerns.
#[derive(Default)]
pub(crate) struct Findings(Vec<(String, Vec<String>)>);

impl Findings {
    pub fn add(&mut self, sentence: impl Into<String>) {
        self.entry(sentence.into());
    }

    pub fn about(&mut self, name: &str, sentence: impl Into<String>) {
        self.entry(sentence.into()).push(format!("`{name}`"));
    }

    fn entry(&mut self, sentence: String) -> &mut Vec<String> {
        let at = self.0.iter().position(|(known, _)| *known == sentence).unwrap_or_else(|| {
            self.0.push((sentence, Vec::new()));
            self.0.len() - 1
        });
        &mut self.0[at].1
    }

    pub fn sentences(self) -> Vec<String> {
        let sentence = |(text, names): (String, Vec<String>)| match names.len() {
            0 => format!("{text}."),
            1..=MOST_NAMED => format!("{}: {text}.", names.join(", ")),
            count => format!("{} and {} more: {text}.", names[..MOST_NAMED].join(", "), count - MOST_NAMED),
        };
        self.0.into_iter().map(sentence).collect()
    }
}
