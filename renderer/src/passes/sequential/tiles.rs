//! The squares of the screen that instances in transition may touch.

use ash::vk;
use glam::{Mat4, UVec2, Vec2, Vec3};
use lodvk_shaders::TILE_PX;

use crate::passes::camera::pixel_bounds;

/// Reprojection rounds to whole pixels, and may put an outline this far outside its bounds.
const MARGIN_PX: f32 = 2.0;

pub struct Tiles {
    counts: [u32; 2],
    /// A flag for each tile, row by row.
    are_marked: Vec<bool>,
}

impl Tiles {
    pub fn new(size_px: [u32; 2]) -> Self {
        let counts = size_px.map(|side| side.div_ceil(TILE_PX));
        Self { counts, are_marked: vec![false; (counts[0] * counts[1]) as usize] }
    }

    /// Marks the tiles under a box.
    pub fn mark(&mut self, pixels_from_model: &Mat4, bounds: [Vec3; 2]) {
        let [least, greatest] = pixel_bounds(pixels_from_model, bounds);
        let counts = Vec2::from(self.counts.map(|count| count as f32));
        let [first, end] = [least - MARGIN_PX, greatest + MARGIN_PX + TILE_PX as f32]
            .map(|pixel| (pixel / TILE_PX as f32).min(counts).as_uvec2());
        for row in (first.y..end.y).map(|row| row * self.counts[0]) {
            self.are_marked[(row + first.x.min(end.x)) as usize..(row + end.x) as usize].fill(true);
        }
    }

    /// The marked tiles, with the row in the upper 16 bits and the column in the lower.
    pub fn list(&self) -> Vec<u32> {
        let marked = (0..).zip(&self.are_marked).filter(|(_, is_marked)| **is_marked);
        marked.map(|(at, _): (u32, _)| ((at / self.counts[0]) << 16) | (at % self.counts[0])).collect()
    }
}

/// A list of tiles as few rectangles: the first pixel of each, and the one past its last.
pub fn rectangles(tiles: &[u32]) -> Vec<[u32; 4]> {
    let rectangle = |run: &[u32]| {
        let (column, row) = (run[0] & 0xffff, run[0] >> 16);
        [column, row, column + run.len() as u32, row + 1].map(|at| at * TILE_PX)
    };
    tiles.chunk_by(|a, b| a + 1 == *b).map(rectangle).collect()
}

/// The pixels of a picture that lie in the box around some tiles, unless there are no tiles.
pub fn bounds(tiles: &[u32], size_px: [u32; 2]) -> Option<vk::Rect2D> {
    let corners =
        rectangles(tiles).into_iter().map(|[x, y, right, bottom]| [UVec2::new(x, y), UVec2::new(right, bottom)]);
    let [first, end] = corners.reduce(|all, one| [all[0].min(one[0]), all[1].max(one[1])])?;
    let [width, height] = (end.min(size_px.into()) - first).into();
    Some(vk::Rect2D {
        offset: vk::Offset2D { x: first.x as i32, y: first.y as i32 },
        extent: vk::Extent2D { width, height },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_box_marks_the_tiles_under_it_and_no_others() {
        let mut tiles = Tiles::new([100, 40]);
        for [min, max] in [[(20, 20), (40, 22)], [(-50, 0), (-10, 90)], [(90, -9), (500, 5)], [(200, 0), (300, 9)]] {
            tiles.mark(&Mat4::IDENTITY, [min, max].map(|(x, y)| Vec3::new(x as f32, y as f32, 0.0)));
        }
        assert_eq!(rectangles(&tiles.list()), [[80, 0, 112, 16], [16, 16, 48, 32]]);
        let vk::Rect2D { offset, extent } = bounds(&tiles.list(), [100, 40]).unwrap();
        assert_eq!((offset.x, offset.y, extent.width, extent.height), (16, 0, 84, 32));
    }
}
