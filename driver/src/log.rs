//! Sends log lines to standard error and to the run's log folder, and results to standard output.

use std::fmt::{Debug, Display, Write as _};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Instant;

use component_api::Log;
use tracing::span::{Attributes, Id};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;

use crate::failure::Failure;

static LOG: LazyLock<Log> = LazyLock::new(Log::default);

type Listener = Box<dyn Fn(Level, &str) + Send>;

static LISTENER: Mutex<Option<Listener>> = Mutex::new(None);

/// Has the driver's messages go to `listener`, and not to standard error. The run folder's log still gets them.
pub fn listen(listener: impl Fn(Level, &str) + Send + 'static) {
    *LISTENER.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(listener));
}

/// Hides what looks like a hub's token, as in a quoted line of a case. Tells whether there was any.
pub fn conceal_tokens(text: &mut String) -> bool {
    let (starts, length): (Vec<_>, _) =
        (text.rmatch_indices("drv_").map(|(at, mark)| at + mark.len()).collect(), text.len());
    for start in starts {
        let digits = text[start..].bytes().take_while(u8::is_ascii_hexdigit).count();
        if digits >= 16 {
            text.replace_range(start..start + digits, "...");
        }
    }
    text.len() != length
}

struct Lines;

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = String::from(match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        });
        event.record(&mut add_to(&mut line));
        say(*event.metadata().level(), line);
    }

    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut text = attributes.metadata().name().to_owned();
        attributes.record(&mut add_to(&mut text));
        context.span(id).inspect(|span| span.extensions_mut().insert((text, Instant::now())));
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        let Some(span) = context.span(&id) else { return };
        if let Some((text, began)) = span.extensions().get::<(String, Instant)>() {
            say(*span.metadata().level(), format!("{text}: {:.3} ms", 1e3 * began.elapsed().as_secs_f64()));
        }
    }
}

fn add_to(line: &mut String) -> impl FnMut(&tracing::field::Field, &dyn Debug) {
    move |field, value| {
        let _ = if field.name() == "message" {
            write!(line, "{value:?}")
        } else {
            write!(line, " {field}={value:?}")
        };
    }
}

fn say(level: Level, mut line: String) {
    conceal_tokens(&mut line);
    line.push('\n');
    match &*LISTENER.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(listener) => listener(level, line.trim_end()),
        // One write, so that lines of different ranks do not mix.
        None => drop(std::io::stderr().write_all(line.as_bytes())),
    }
    LOG.append(line.as_bytes());
}

/// Shows messages from `info` up, unless the program has set up logging of its own. `DRIVER_LOG=debug` adds a line with the
/// time of each part of the set-up, and `trace` one for each action.
pub fn start() {
    let asked = std::env::var("DRIVER_LOG").ok().and_then(|level| level.parse().ok());
    let own = asked.map_or(LevelFilter::INFO, |asked: LevelFilter| asked.max(LevelFilter::INFO));
    let shown = Targets::new().with_target(env!("CARGO_CRATE_NAME"), own).with_default(LevelFilter::INFO);
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(Lines.with_filter(shown)),
    );
}

/// Adds this rank's lines, the earlier ones too, to a file.
pub fn keep_in(path: PathBuf) {
    LOG.keep_in(path);
}

/// Adds text to this rank's file alone.
pub fn keep(text: &str) {
    LOG.append(text.as_bytes());
}

impl Failure {
    /// Puts the message in the log.
    pub fn report(&self) {
        start();
        tracing::error!("{self}");
    }
}

/// Prints a result. A reader that has gone, as `head` does, is no fault.
pub fn print(result: impl Display) -> Result<(), Failure> {
    let text = result.to_string();
    if LOG.path().is_some() {
        LOG.append(text.as_bytes());
    }
    match std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::run(format!("cannot print: {cause}")))
        }
        _ => Ok(()),
    }
}

/// A number with its noun, as "1 rank" or "2 ranks".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
