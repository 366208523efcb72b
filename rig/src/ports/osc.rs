//! OSC over UDP, to the one address that the user typed. Nothing is ever read.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rosc::{OscMessage, OscPacket, OscType};
use tactus_engine::Beat;

pub struct OscOut {
    socket: UdpSocket,
    has_failed: Arc<AtomicBool>,
}

impl OscOut {
    pub fn open(address: SocketAddr, has_failed: Arc<AtomicBool>) -> Result<Self, String> {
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
        Ok(Self { socket, has_failed })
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
            self.has_failed.store(true, Relaxed);
        }
    }
}

/// Whether OSC 1.0 allows this as a message's address pattern.
pub fn is_address(text: &str) -> bool {
    text.starts_with('/') && text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#')
}
