//! Finds a computer by name. A name server can take many seconds, so nothing waits for the answer.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};

use crossbeam_channel::{Receiver, TryRecvError};

use crate::routing::OscTarget;

pub struct Lookup {
    host: String,
    answer: Receiver<SocketAddr>,
}

impl Lookup {
    pub fn begin(target: &OscTarget) -> Self {
        let (host, port, (reply, answer)) = (target.host.trim(), target.port, crossbeam_channel::bounded(1));
        if let Ok(address) = host.parse::<IpAddr>() {
            _ = reply.send((address, port).into());
        } else {
            let name = host.to_owned();
            _ = std::thread::Builder::new().name("tactus-lookup".into()).spawn(move || {
                // IPv4 first: "localhost" has both kinds, and hosts listen on that one.
                let found =
                    (name, port).to_socket_addrs().into_iter().flatten().min_by_key(SocketAddr::is_ipv6);
                found.map(|address| reply.send(address))
            });
        }
        Self { host: host.into(), answer }
    }

    /// `None` until there is an answer.
    pub fn poll(&self) -> Option<Result<SocketAddr, String>> {
        match self.answer.try_recv() {
            Ok(address) => Some(Ok(address)),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(Err(format!("No computer is called \"{}\"", self.host))),
        }
    }
}
