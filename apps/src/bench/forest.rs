//! `lodvk bench forest`: the LODManager paper's forest, and its trees one by one.

use anyhow::Result;
use lodvk_core::Transition;

use super::sharing::{self, Comparison};
use super::{BenchContext, Subjects, feedback, foliage, instances_alone};
use crate::content::Content;
use crate::model::Baked;

pub fn run(subjects: Subjects, context: &mut BenchContext) -> Result<()> {
    for input in &subjects.inputs_or(&["forest"]) {
        let mut table = context.table("forest", input);
        let content = Content::read(input)?;
        let is_scene = matches!(content, Content::Scene(_));
        let layout = instances_alone(input, content.into_layout(input)?)?;
        if is_scene {
            let comparison = Comparison::take(&layout, context, Transition::Pop)?;
            table.report("lod_ms, sharing off against on", comparison.saving().1);
            comparison.judge_triangles(&mut table);
            comparison.plot(&mut table);
            sharing::report_pictures(&layout, context, &mut table)?;
            sharing::judge_still(&layout, context, &mut table)?;
            feedback::judge_budget(&layout, context, &mut table)?;
        }
        let has_leaves = |model: &Baked| foliage::has_alpha_mask(model.levels.snapshot().model.materials());
        for model in layout.models.iter().filter(|model| !is_scene || has_leaves(model)) {
            foliage::judge(model, context, &mut table)?;
        }
        context.publish(&table)?;
    }
    Ok(())
}
