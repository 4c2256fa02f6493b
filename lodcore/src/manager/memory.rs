//! What a plan may use of the GPU memory that a budget leaves: keyframes go first, then the LOD buffers, then detail.

/// Above what any model's strips take, foliage included.
const INDEX_BYTES_A_TRIANGLE: u64 = 10;
/// The two LOD buffers, and what the combine pass writes.
const BUFFER_BYTES_A_PIXEL: u64 = 33;
/// Snapshots are allowed this many times their bytes, since frames in flight still read the ones before.
const INDEX_SLACK: f64 = 1.5;
/// More memory is taken up only once it is this many times as much, so that keyframes do not come and go.
const WORTH_A_CHANGE: f64 = 1.3;
/// A coarsened scene aims at this share of the room, so that the next few frames fit too.
const AIMED_USE: f64 = 0.9;
/// A coarsened scene tries for its detail again after this many frames.
const RETRY_FRAMES: u32 = 30;

#[derive(Default)]
pub(super) struct Thrift {
    /// Whether the scene has been coarsened to fit.
    pub is_tight: bool,
    room: Option<u64>,
    /// What the snapshots left of it.
    spare: Option<u64>,
    frames_to_retry: u32,
}

/// What a frame may use beside its snapshots.
pub(super) struct Allowance {
    pub has_buffers: bool,
    pub keyframe_bytes: u64,
}

impl Thrift {
    pub fn set_room(&mut self, room: Option<u64>) {
        let [old, new] = [self.room, room].map(|room| room.unwrap_or(u64::MAX) as f64);
        if new > old * WORTH_A_CHANGE {
            self.frames_to_retry = 0;
        }
        self.room = room;
        self.spare = self.spare.zip(room).map(|(spare, room)| spare.min(room)).or(room);
    }

    /// Starts a frame, and says whether it tries for full detail again.
    pub fn retries(&mut self) -> bool {
        let retries = self.is_tight && self.frames_to_retry == 0;
        self.frames_to_retry = self.frames_to_retry.saturating_sub(1);
        self.is_tight &= !retries;
        retries
    }

    pub fn allowance(&self, [width, height]: [u32; 2], wants_buffers: bool) -> Allowance {
        let (spare, buffers) = (self.spare.unwrap_or(u64::MAX), u64::from(width) * u64::from(height));
        let left = spare.checked_sub(buffers.saturating_mul(BUFFER_BYTES_A_PIXEL * u64::from(wants_buffers)));
        Allowance { has_buffers: left.is_some(), keyframe_bytes: left.unwrap_or(0) }
    }

    /// Whether there is room to spare for cuts of this many triangles, anew in each frame in flight.
    pub fn has_room_for_cuts(&self, triangles: impl FnOnce() -> u64) -> bool {
        const FRAMES: u64 = 4;
        !self.is_tight && self.room.is_none_or(|room| room / FRAMES > triangles() * INDEX_BYTES_A_TRIANGLE)
    }

    /// Whether snapshots of this many triangles would leave nearly all of the room, so that none need be counted.
    pub fn is_ample(&self, triangles: u64) -> bool {
        self.room.is_none_or(|room| room / 16 > triangles * INDEX_BYTES_A_TRIANGLE)
    }

    /// Notes the triangles of a frame's snapshots, and says whether they fit.
    pub fn admits(&mut self, triangles: u64) -> bool {
        let Some((room, spare)) = self.room.zip(self.spare) else { return true };
        let left = room.checked_sub(((triangles * INDEX_BYTES_A_TRIANGLE) as f64 * INDEX_SLACK) as u64);
        let now = left.filter(|_| !self.is_tight).unwrap_or(0);
        self.spare = Some(if now as f64 > spare as f64 * WORTH_A_CHANGE { now } else { spare.min(now) });
        left.is_some()
    }

    /// Notes that the scene is coarsened, and returns the triangles that its snapshots should have.
    pub fn tighten(&mut self) -> u64 {
        (self.is_tight, self.frames_to_retry) = (true, RETRY_FRAMES);
        self.room.map_or(u64::MAX, |room| (room as f64 * AIMED_USE / INDEX_SLACK) as u64 / INDEX_BYTES_A_TRIANGLE)
    }
}
