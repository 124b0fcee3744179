//! A relay between a client and one of the test's own servers, which counts what passes and can break.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

#[derive(Default)]
pub struct Traffic {
    /// The bytes towards the server, and from it.
    pub up: usize,
    pub down: usize,
    /// How often the client has spoken after the server.
    pub turns: usize,
    pub connections: usize,
    /// All that came from the server, if it is kept.
    pub heard: Option<Vec<u8>>,
    /// New connections are closed at once.
    pub is_down: bool,
    /// A connection is cut whenever so many more bytes have gone either way.
    pub cut_every: Option<usize>,
    /// Nothing from the server is read on connections with a lower number, which stay open.
    pub deaf_below: usize,
    /// Nothing from the server is read once so many bytes have been.
    pub deaf_after: Option<usize>,
    /// So many bytes a second go towards the server.
    pub rate_up: Option<f64>,
    /// The server is not told when a client hangs up.
    pub hides_hangups: bool,
    server: String,
    was_up: bool,
    since_cut: usize,
    sockets: Vec<TcpStream>,
}

pub struct Relay {
    pub url: String,
    traffic: Arc<Mutex<Traffic>>,
}

impl Traffic {
    fn is_deaf(&self, connection: usize) -> bool {
        connection < self.deaf_below || self.deaf_after.is_some_and(|most| self.down > most)
    }

    pub fn cut(&mut self) {
        self.sockets.drain(..).for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
    }
}

impl Relay {
    pub fn to(url: &str) -> Self {
        let (scheme, _) = url.split_once("://").unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay =
            Self { url: format!("{scheme}://{}", listener.local_addr().unwrap()), traffic: Arc::default() };
        relay.turn_to(url);
        let traffic = Arc::clone(&relay.traffic);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let mut state = traffic.lock().unwrap();
                let Some(Ok(server)) = (!state.is_down).then(|| TcpStream::connect(&state.server)) else {
                    continue;
                };
                for (from, to, is_up) in [(&client, &server, true), (&server, &client, false)] {
                    let [from, to, kept] = [from, to, to].map(|socket| socket.try_clone().unwrap());
                    let (traffic, number) = (Arc::clone(&traffic), state.connections);
                    state.sockets.push(kept);
                    std::thread::spawn(move || pass(from, to, is_up, number, &traffic));
                }
                state.connections += 1;
            }
        });
        relay
    }

    /// Sends new connections to this server.
    pub fn turn_to(&self, url: &str) {
        let mut state = self.traffic();
        (state.server, state.is_down) = (url.split_once("://").unwrap().1.to_owned(), false);
    }

    pub fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap()
    }
}

fn pass(mut from: TcpStream, mut to: TcpStream, is_up: bool, number: usize, traffic: &Mutex<Traffic>) {
    let (mut buffer, _) = (vec![0; 1 << 16], to.set_nodelay(true));
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        while !is_up && traffic.lock().unwrap().is_deaf(number) {
            std::thread::sleep(Duration::from_millis(10));
        }
        let mut state = traffic.lock().unwrap();
        *(if is_up { &mut state.up } else { &mut state.down }) += length;
        state.turns += usize::from(is_up && !state.was_up);
        (state.was_up, state.since_cut) = (is_up, state.since_cut + length);
        state.heard.iter_mut().filter(|_| !is_up).for_each(|heard| heard.extend(&buffer[..length]));
        if state.cut_every.is_some_and(|every| state.since_cut >= every) {
            state.since_cut = 0;
            state.cut();
        }
        let pause = state.rate_up.filter(|_| is_up).map_or(0.0, |rate| length as f64 / rate);
        drop(state);
        std::thread::sleep(Duration::from_secs_f64(pause));
        if to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    if !(is_up && traffic.lock().unwrap().hides_hangups) {
        let _ = to.shutdown(Shutdown::Both);
    }
}
