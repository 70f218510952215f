//! The address of a MAVLink link, as a scenario writes it.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// Where a MAVLink link leads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkAddress {
    /// Listen at `HOST:PORT`, and answer each vehicle at the address it speaks from.
    UdpIn(String),
    /// Send to `HOST:PORT`.
    UdpOut(String),
    /// Connect to `HOST:PORT`.
    Tcp(String),
    /// A serial device and its baud rate.
    Serial(String, u32),
}

impl FromStr for LinkAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (kind, address) = text.split_once(':')?;
            let (place, number) = address.rsplit_once(':')?;
            let number = number.parse::<u32>().ok().filter(|&number| number > 0)?;
            match kind {
                _ if place.is_empty() || place.starts_with("//") => None,
                "serial" => Some(Self::Serial(place.into(), number)),
                _ if number > u16::MAX.into() => None,
                "udpin" => Some(Self::UdpIn(address.into())),
                "udpout" => Some(Self::UdpOut(address.into())),
                "tcp" => Some(Self::Tcp(address.into())),
                _ => None,
            }
        };
        parse().ok_or_else(|| {
            Error::input(format!(
                "`{text}` is not udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT \
                 or serial:DEVICE:BAUD"
            ))
        })
    }
}

impl fmt::Display for LinkAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UdpIn(address) => write!(f, "udpin:{address}"),
            Self::UdpOut(address) => write!(f, "udpout:{address}"),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::Serial(device, baud) => write!(f, "serial:{device}:{baud}"),
        }
    }
}
