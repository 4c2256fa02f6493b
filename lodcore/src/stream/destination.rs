//! What streaming knows of a GPU and of the threads that run its jobs.

use super::Assembly;

/// What a GPU has for a scene's pages.
#[derive(Clone, Copy, Debug, Default)]
pub struct Room {
    /// The most that assemblies may take, if there is a limit.
    pub bytes: Option<u64>,
    /// What superseded ones take until the frames in flight have finished.
    pub retiring_bytes: u64,
    /// Whether it keeps vertices packed where they allow it.
    pub packs_vertices: bool,
    /// Whether it samples textures in blocks.
    pub samples_blocks: bool,
}

/// How far an assembly is on its way to the GPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Upload {
    /// It has to be offered again.
    UnderWay,
    /// The same, and it cannot go on before memory is freed.
    NoRoom,
    /// The next frame can draw it.
    Done,
}

/// Where assemblies go, and who makes them.
pub trait Destination {
    /// What it has for them.
    fn room(&mut self) -> Room;

    /// Has a job run, or drops it.
    fn spawn(&mut self, job: Box<dyn FnOnce() + Send>);

    /// Takes an assembly further, while some `bytes` are left.
    fn upload(&mut self, assembly: &Assembly, bytes: &mut u64) -> Upload;

    /// Is told the most that assemblies will take while the present choice holds.
    fn reserve(&mut self, bytes: u64);
}

/// For a host that draws its plans itself, and runs jobs with this.
pub(crate) struct NoGpu<F>(pub F);

impl<F: FnMut(Box<dyn FnOnce() + Send>)> Destination for NoGpu<F> {
    fn room(&mut self) -> Room {
        Room::default()
    }

    fn spawn(&mut self, job: Box<dyn FnOnce() + Send>) {
        self.0(job);
    }

    fn upload(&mut self, _: &Assembly, _: &mut u64) -> Upload {
        Upload::Done
    }

    fn reserve(&mut self, _: u64) {}
}
