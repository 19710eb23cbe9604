//! Writing frames, and reading them in whatever pieces they come.

use std::io;

use crate::{Role, random_token};

const FINAL: u8 = 0x80;
const RESERVED: u8 = 0x70;
const MASKED: u8 = 0x80;
const LONGEST_HEADER: usize = 14;
const LONGEST_CONTROL: u64 = 125;
/// These lengths say that the real one follows, in 2 or 8 bytes.
const MEDIUM: u8 = 126;
const LONG: u8 = 127;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Opcode {
    Continuation = 0,
    Text = 1,
    Binary = 2,
    Close = 8,
    Ping = 9,
    Pong = 10,
}

impl Opcode {
    fn read(first_byte: u8) -> Option<Self> {
        let all =
            [Self::Continuation, Self::Text, Self::Binary, Self::Close, Self::Ping, Self::Pong];
        all.into_iter().find(|opcode| *opcode as u8 == first_byte & 0x0f)
    }

    fn is_control(self) -> bool {
        matches!(self, Self::Close | Self::Ping | Self::Pong)
    }
}

/// Appends a whole message as one frame. A client masks it.
pub(super) fn write_frame(opcode: Opcode, payload: &[u8], sender: Role, out: &mut Vec<u8>) {
    let masked = if sender == Role::Client { MASKED } else { 0 };
    out.reserve(LONGEST_HEADER + payload.len());
    out.push(FINAL | opcode as u8);
    if payload.len() < usize::from(MEDIUM) {
        out.push(masked | payload.len() as u8);
    } else if let Ok(length) = u16::try_from(payload.len()) {
        out.push(masked | MEDIUM);
        out.extend(length.to_be_bytes());
    } else {
        out.push(masked | LONG);
        out.extend((payload.len() as u64).to_be_bytes());
    }
    if sender == Role::Server {
        out.extend_from_slice(payload);
        return;
    }
    let mut mask = (random_token().0 as u32).to_be_bytes();
    out.extend(mask);
    let start = out.len();
    out.extend_from_slice(payload);
    apply_mask(&mut out[start..], &mut mask);
}

/// Masks or unmasks `bytes`, and turns the mask so that it fits those that follow.
fn apply_mask(bytes: &mut [u8], mask: &mut [u8; 4]) {
    for word in bytes.chunks_mut(4) {
        for (byte, key) in word.iter_mut().zip(*mask) {
            *byte ^= key;
        }
    }
    mask.rotate_left(bytes.len() % 4);
}

fn malformed(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("a WebSocket frame {cause}"))
}

/// A frame whose header has been read.
#[derive(Debug)]
struct Frame {
    opcode: Opcode,
    mask: Option<[u8; 4]>,
    bytes_left: u64,
}

#[derive(Debug)]
pub(super) struct Decoder {
    receiver: Role,
    header: [u8; LONGEST_HEADER],
    header_bytes: usize,
    frame: Option<Frame>,
    /// The payload of the control frame that is arriving.
    control: Vec<u8>,
    ping: Option<Vec<u8>>,
    is_closed: bool,
}

impl Decoder {
    pub fn new(receiver: Role) -> Self {
        Self {
            receiver,
            header: [0; LONGEST_HEADER],
            header_bytes: 0,
            frame: None,
            control: Vec::new(),
            ping: None,
            is_closed: false,
        }
    }

    /// Whether the peer has said that nothing follows.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// The payload of the latest ping that has not been answered.
    pub fn take_ping(&mut self) -> Option<Vec<u8>> {
        self.ping.take()
    }

    /// Moves the data among `bytes` to their start, and tells how much that is.
    pub fn decode(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut read = 0;
        let mut kept = 0;
        while read < bytes.len() && !self.is_closed {
            if let Some(frame) = &mut self.frame {
                let count = frame.bytes_left.min((bytes.len() - read) as u64) as usize;
                let payload = read..read + count;
                if let Some(mask) = &mut frame.mask {
                    apply_mask(&mut bytes[payload.clone()], mask);
                }
                if frame.opcode.is_control() {
                    self.control.extend_from_slice(&bytes[payload]);
                } else {
                    bytes.copy_within(payload, kept);
                    kept += count;
                }
                frame.bytes_left -= count as u64;
                read += count;
            } else {
                self.frame = self.add_to_header(bytes[read])?;
                read += 1;
            }
            if let Some(ended) = self.frame.take_if(|frame| frame.bytes_left == 0) {
                self.end(ended.opcode);
            }
        }
        Ok(kept)
    }

    /// Gives the frame if this byte completes its header.
    fn add_to_header(&mut self, byte: u8) -> io::Result<Option<Frame>> {
        self.header[self.header_bytes] = byte;
        self.header_bytes += 1;
        let &[first, second, ref rest @ ..] = &self.header[..self.header_bytes] else {
            return Ok(None);
        };
        let is_masked = second & MASKED != 0;
        let short_length = second & !MASKED;
        let length_bytes = match short_length {
            MEDIUM => 2,
            LONG => 8,
            _ => 0,
        };
        if rest.len() < length_bytes + if is_masked { 4 } else { 0 } {
            return Ok(None);
        }

        let (length, mask) = rest.split_at(length_bytes);
        let mut bytes_left = if length.is_empty() { u64::from(short_length) } else { 0 };
        for byte in length {
            bytes_left = bytes_left << 8 | u64::from(*byte);
        }
        let mask = mask.try_into().ok();
        self.header_bytes = 0;

        let opcode = Opcode::read(first).ok_or_else(|| malformed("is of an unknown type"))?;
        if first & RESERVED != 0 {
            return Err(malformed("uses an extension that was not agreed"));
        }
        if is_masked != (self.receiver == Role::Server) {
            return Err(malformed("must be masked by a client, and only by that"));
        }
        if opcode.is_control() && (first & FINAL == 0 || bytes_left > LONGEST_CONTROL) {
            return Err(malformed("for control is split or too long"));
        }
        Ok(Some(Frame { opcode, mask, bytes_left }))
    }

    fn end(&mut self, opcode: Opcode) {
        let payload = std::mem::take(&mut self.control);
        match opcode {
            Opcode::Ping => self.ping = Some(payload),
            Opcode::Close => self.is_closed = true,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode_in_pieces(receiver: Role, frames: &[u8], size: usize) -> io::Result<Vec<u8>> {
        let mut decoder = Decoder::new(receiver);
        let mut data = Vec::new();
        for piece in frames.to_vec().chunks_mut(size) {
            let count = decoder.decode(piece)?;
            data.extend_from_slice(&piece[..count]);
        }
        Ok(data)
    }

    #[test]
    fn the_examples_of_the_rfc_are_read_wherever_they_are_cut() {
        let masked = b"\x81\x85\x37\xfa\x21\x3d\x7f\x9f\x4d\x51\x58";
        let split_by_a_ping = b"\x01\x03Hel\x89\x05Hello\x80\x02lo\x88\x00\x82\x01x";
        for size in 1..20 {
            assert_eq!(decode_in_pieces(Role::Server, masked, size).unwrap(), b"Hello");
            assert_eq!(decode_in_pieces(Role::Client, split_by_a_ping, size).unwrap(), b"Hello");
        }
    }

    #[test]
    fn each_form_of_length_comes_back() {
        for length in [0, 1, 125, 126, 65_535, 65_536] {
            let payload: Vec<u8> = (0..length).map(|number| (number % 251) as u8).collect();
            let mut frames = Vec::new();
            write_frame(Opcode::Binary, &payload, Role::Client, &mut frames);
            write_frame(Opcode::Binary, b"!", Role::Client, &mut frames);
            let expected = [&payload[..], b"!"].concat();
            assert_eq!(decode_in_pieces(Role::Server, &frames, 333).unwrap(), expected);
        }
    }

    #[test]
    fn a_frame_that_claims_to_be_endless_is_passed_on_as_it_comes() {
        let frames = b"\x82\x7f\xff\xff\xff\xff\xff\xff\xff\xffabc";
        assert_eq!(decode_in_pieces(Role::Client, frames, 5).unwrap(), b"abc");
    }

    #[test]
    fn malformed_frames_are_refused_with_their_fault() {
        let cases: [(Role, &[u8], &str); 6] = [
            (Role::Server, b"\x82\x01x", "masked"),
            (Role::Client, b"\x82\x81abcdx", "masked"),
            (Role::Client, b"\x83\x00", "unknown type"),
            (Role::Client, b"\xc2\x00", "extension"),
            (Role::Client, b"\x09\x00", "split"),
            (Role::Client, b"\x89\x7e\x01\x00", "too long"),
        ];
        for (receiver, frames, fault) in cases {
            let error = decode_in_pieces(receiver, frames, 3).unwrap_err();
            assert!(error.to_string().contains(fault), "{error}");
        }
    }
}
