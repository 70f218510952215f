//! The UDP, TCP and serial links, each a task beside the bridge's rounds.
//!
//! The `mavlink` crate's own connections do not serve here: its UDP server answers only the last
//! sender, and its serial reader retries for ever once the device is gone.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use fdgd_core::vehicle::mavlink::{Downlink, Peer, Router, Session, Uplink};
use fdgd_core::vehicle::settings::LinkAddress;
use fdgd_core::vehicle::{Inbound, Seconds};
use futures::{FutureExt, select_biased};
use nix::libc;
use serialport::TTYPort;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::net::{TcpStream, UdpSocket};
use tokio::sync::{mpsc, watch};

use super::Transport;
use super::control_loop::Links;

/// The first and the longest wait between tries to connect.
const BACK_OFF: (Seconds, Seconds) = (0.25, 4.0);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A TCP peer that loses power never closes, so a link that is silent for this long is reopened.
const SILENCE_TIMEOUT: Seconds = 6.0;
/// More than a round sends to one vehicle.
const COMMANDS_PER_VEHICLE: usize = 64;

impl Transport for Vec<Router> {
    type Stack = Session;

    fn open_links(
        &mut self,
        inbound: &mpsc::Sender<Inbound<Downlink>>,
        clock: &watch::Receiver<Seconds>,
    ) -> Links<Uplink> {
        let mut links = Links::new();
        for router in self.drain(..) {
            let (sender, commands) =
                mpsc::channel(COMMANDS_PER_VEHICLE * router.vehicles().count());
            links.extend(router.vehicles().map(|vehicle| (vehicle, sender.clone())));
            let link = Link {
                router,
                commands,
                inbound: inbound.clone(),
                clock: clock.clone(),
                back_off: BACK_OFF.0,
                last_error: None,
            };
            tokio::spawn(link.keep_open());
        }
        links
    }
}

struct Link {
    router: Router,
    commands: mpsc::Receiver<(usize, Uplink)>,
    inbound: mpsc::Sender<Inbound<Downlink>>,
    /// The bridge's time, which may be simulated.
    clock: watch::Receiver<Seconds>,
    back_off: Seconds,
    /// So that each try does not log it again.
    last_error: Option<String>,
}

impl Link {
    async fn keep_open(mut self) {
        loop {
            let Err(error) = self.serve().await;
            if self.commands.is_closed() {
                return;
            }
            if self.last_error.replace(error.to_string()) != self.last_error {
                log::warn!("{}: {error}; trying again", self.router.address);
            }
            let retry = self.now() + self.back_off;
            self.back_off = (2.0 * self.back_off).min(BACK_OFF.1);
            if self.clock.wait_for(|&now| now >= retry).await.is_err() {
                return;
            }
        }
    }

    fn now(&self) -> Seconds {
        *self.clock.borrow()
    }

    async fn serve(&mut self) -> io::Result<Infallible> {
        let mut port = Port::open(&self.router.address).await?;
        // What was sent while it was closed is stale.
        while self.commands.try_recv().is_ok() {}
        let (mut buffer, mut last_heard) = ([0; 4096], self.now());
        loop {
            select_biased! {
                command = self.commands.recv().fuse() => {
                    let ((vehicle, message), now) = (command.ok_or(ErrorKind::BrokenPipe)?, self.now());
                    if now - last_heard > SILENCE_TIMEOUT && matches!(self.router.address, LinkAddress::Tcp(_)) {
                        return Err(io::Error::other("no autopilot speaks on it"));
                    }
                    if let Some((frame, peer)) = self.router.encode(now, vehicle, message) {
                        port.write(&frame, peer)?;
                    }
                }
                read = port.read(&mut buffer).fuse() => {
                    let ((length, peer), now) = (read?, self.now());
                    for (vehicle, message) in self.router.decode(now, peer, &buffer[..length]) {
                        (last_heard, self.back_off) = (now, BACK_OFF.0);
                        if self.last_error.take().is_some() {
                            log::info!("{} works again", self.router.address);
                        }
                        _ = self.inbound.send(Inbound::Telemetry(vehicle, message)).await;
                    }
                }
            }
        }
    }
}

enum Port {
    Udp(UdpSocket),
    Stream {
        stream: AsyncFd<File>,
        /// The rest of a frame that the stream had no room for.
        unsent: Vec<u8>,
        /// Keeps other programs off a serial device.
        _lock: Option<TTYPort>,
    },
}

impl Port {
    async fn open(address: &LinkAddress) -> io::Result<Self> {
        let (stream, lock): (OwnedFd, _) = match address.clone() {
            LinkAddress::UdpIn(local) => {
                return UdpSocket::bind(resolve(&local).await?).await.map(Self::Udp);
            }
            LinkAddress::UdpOut(peer) => {
                let peer = resolve(&peer).await?;
                let local: IpAddr = match peer.ip() {
                    IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
                    IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
                    IpAddr::V6(ip) if ip.is_loopback() => ip.into(),
                    IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
                };
                let socket = UdpSocket::bind((local, 0)).await?;
                return socket.connect(peer).await.map(|()| Self::Udp(socket));
            }
            LinkAddress::Tcp(peer) => {
                let connecting = TcpStream::connect(resolve(&peer).await?);
                let stream = tokio::time::timeout(CONNECT_TIMEOUT, connecting).await??;
                stream.set_nodelay(true)?;
                (stream.into_std()?.into(), None)
            }
            LinkAddress::Serial(device, baud) => {
                let open = move || serialport::new(device, baud).open_native();
                let port = tokio::task::spawn_blocking(open).await??;
                // SAFETY: `port` keeps its descriptor open meanwhile.
                let descriptor = unsafe {
                    nix::errno::Errno::result(libc::fcntl(
                        port.as_raw_fd(),
                        libc::F_SETFL,
                        libc::O_NONBLOCK,
                    ))?;
                    BorrowedFd::borrow_raw(port.as_raw_fd())
                };
                (descriptor.try_clone_to_owned()?, Some(port))
            }
        };
        // SAFETY: the file owns its descriptor, and is never replaced.
        let stream = unsafe { AsyncFd::register(File::from(stream)) }?;
        Ok(Self::Stream {
            stream,
            unsent: Vec::new(),
            _lock: lock,
        })
    }

    async fn read(&self, buffer: &mut [u8]) -> io::Result<(usize, Peer)> {
        match self {
            // One vehicle out of reach must not close a socket that others share.
            Self::Udp(socket) => Ok(socket
                .recv_from(buffer)
                .await
                .map_or((0, None), |(length, from)| (length, Some(from)))),
            Self::Stream { stream, .. } => match stream
                .async_io(Interest::READABLE, |mut stream| stream.read(buffer))
                .await?
            {
                0 => Err(io::Error::other("the other end closed it")),
                length => Ok((length, None)),
            },
        }
    }

    /// Never waits. What a full link cannot take is dropped, since it would be stale later.
    fn write(&mut self, frame: &[u8], peer: Peer) -> io::Result<()> {
        match (self, peer) {
            (Self::Udp(socket), Some(peer)) => _ = socket.try_send_to(frame, peer),
            (Self::Udp(socket), None) => _ = socket.try_send(frame),
            (Self::Stream { stream, unsent, .. }, _) => {
                if flush(stream.get_ref(), unsent)? {
                    unsent.extend(frame);
                    flush(stream.get_ref(), unsent)?;
                }
            }
        }
        Ok(())
    }
}

/// Tells whether all is written.
fn flush(mut stream: &File, unsent: &mut Vec<u8>) -> io::Result<bool> {
    if !unsent.is_empty() {
        match stream.write(unsent) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            written => drop(unsent.drain(..written?)),
        }
    }
    Ok(unsent.is_empty())
}

/// Prefers IPv4, on which autopilots and their simulators listen.
async fn resolve(address: &str) -> io::Result<SocketAddr> {
    let found = tokio::net::lookup_host(address)
        .await?
        .min_by_key(SocketAddr::is_ipv6);
    found.ok_or_else(|| io::Error::other("the host has no address"))
}
