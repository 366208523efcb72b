//! OSC over UDP, to the one address that the user typed. Nothing is ever read.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs, UdpSocket};
use std::time::{Duration, Instant};

use rosc::{OscMessage, OscPacket, OscType};
use tactus_engine::Beat;

use crate::routing::OscTarget;

/// A refusal shows only on the send after the refused one, so it has to outlast a success.
const FAILURE_SHOWN: Duration = Duration::from_secs(5);

pub struct OscOut {
    socket: UdpSocket,
    failed_at: Option<Instant>,
}

impl OscOut {
    /// This may wait for a name server.
    pub fn open(target: &OscTarget) -> Result<Self, String> {
        let host = target.host.trim();
        // IPv4 first: "localhost" has both kinds, and hosts listen on that one.
        let found =
            (host, target.port).to_socket_addrs().ok().and_then(|all| all.min_by_key(|one| one.is_ipv6()));
        let address = found.ok_or_else(|| format!("No computer is called \"{host}\""))?;
        let connect = || -> io::Result<UdpSocket> {
            let local: IpAddr = match (address.is_ipv4(), address.ip().is_loopback()) {
                (true, true) => Ipv4Addr::LOCALHOST.into(),
                (true, false) => Ipv4Addr::UNSPECIFIED.into(),
                (false, true) => Ipv6Addr::LOCALHOST.into(),
                (false, false) => Ipv6Addr::UNSPECIFIED.into(),
            };
            let socket = UdpSocket::bind((local, 0))?;
            socket.set_nonblocking(true)?;
            socket.connect(address)?;
            Ok(socket)
        };
        let socket = connect().map_err(|error| format!("Cannot reach {address}: {}", error.kind()))?;
        Ok(Self { socket, failed_at: None })
    }

    pub fn is_failing(&self) -> bool {
        self.failed_at.is_some_and(|time| time.elapsed() < FAILURE_SHOWN)
    }

    pub fn send_tempo(&mut self, address: &str, bpm: f32) {
        self.send(address, vec![OscType::Float(bpm)]);
    }

    pub fn send_beat(&mut self, beat: Beat) {
        let meter = OscType::Int(beat.meter.into());
        if beat.place == 1 {
            self.send("/tactus/bar", vec![meter.clone()]);
        }
        self.send("/tactus/beat", vec![OscType::Int(beat.place.into()), meter]);
        self.send_tempo("/tactus/tempo", beat.bpm as f32);
    }

    fn send(&mut self, address: &str, args: Vec<OscType>) {
        let packet = rosc::encoder::encode(&OscPacket::Message(OscMessage { addr: address.into(), args }));
        if !packet.is_ok_and(|packet| self.socket.send(&packet).is_ok()) {
            self.failed_at = Some(Instant::now());
        }
    }
}

/// Whether OSC 1.0 allows this as a message's address pattern.
pub fn is_address(text: &str) -> bool {
    text.starts_with('/') && text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#')
}
