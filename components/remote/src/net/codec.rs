//! Joins messages to tonic.

use std::future::Future;
use std::marker::PhantomData;
use std::task::{Context, Poll};

use bytes::{Buf, BufMut, Bytes};
use prost::Message;
use tonic::Status;
use tonic::codec::{DecodeBuf, Decoder, EncodeBuf, Encoder};

use super::frame::Frame;

pub fn decode<M: Message + Default>(bytes: Bytes) -> Result<M, Status> {
    M::decode(bytes).map_err(|cause| Status::invalid_argument(format!("a message cannot be read: {cause}")))
}

/// What a gRPC message can be.
pub trait Coded: Sized + Send + Sync + 'static {
    fn put(self, to: &mut EncodeBuf);

    fn take(bytes: Bytes) -> Result<Self, Status>;
}

impl Coded for Bytes {
    fn put(self, to: &mut EncodeBuf) {
        to.put_slice(&self);
    }

    fn take(bytes: Bytes) -> Result<Self, Status> {
        Ok(bytes)
    }
}

impl Coded for Frame {
    fn put(self, to: &mut EncodeBuf) {
        to.reserve(self.encoded_len());
        self.encode(to).expect("the buffer grows");
    }

    fn take(bytes: Bytes) -> Result<Self, Status> {
        decode(bytes)
    }
}

pub struct Codec<T>(PhantomData<T>);

pub fn codec<T>() -> Codec<T> {
    Codec(PhantomData)
}

impl<T: Coded> tonic::codec::Codec for Codec<T> {
    type Encode = T;
    type Decode = T;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        codec()
    }

    fn decoder(&mut self) -> Self {
        codec()
    }
}

impl<T: Coded> Encoder for Codec<T> {
    type Item = T;
    type Error = Status;

    fn encode(&mut self, item: T, to: &mut EncodeBuf) -> Result<(), Status> {
        item.put(to);
        Ok(())
    }
}

impl<T: Coded> Decoder for Codec<T> {
    type Item = T;
    type Error = Status;

    fn decode(&mut self, from: &mut DecodeBuf) -> Result<Option<T>, Status> {
        T::take(from.copy_to_bytes(from.remaining())).map(Some)
    }
}

/// A closure as the service of one call.
pub struct Once<F>(Option<F>);

pub fn once<F>(serve: F) -> Once<F> {
    Once(Some(serve))
}

impl<Request, Response, Error, F, Served> tower_service::Service<Request> for Once<F>
where
    F: FnOnce(Request) -> Served,
    Served: Future<Output = Result<Response, Error>>,
{
    type Response = Response;
    type Error = Error;
    type Future = Served;

    fn poll_ready(&mut self, _: &mut Context) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Served {
        self.0.take().expect("tonic calls a service once")(request)
    }
}
