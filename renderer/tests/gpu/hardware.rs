//! Tests what a discrete GPU is asked to do, on a [driver](crate::discrete) that looks like one.

use std::collections::VecDeque;
use std::sync::Arc;

use lodvk_core::glam::{Affine3A, Vec3};
use lodvk_core::{AlphaMode, FramePlan, Indices, LodMode, LodSettings, Manager, Mesh, Shadows, TerrainMode};
use lodvk_renderer::ash::vk::{self, Format, PipelineStageFlags2 as Stages};
use lodvk_renderer::{DrawOptions, Error, FrameCounts, Look, with_jobs};

use crate::discrete::{HOSTS, LAST_INDEX, OWN, WINDOW, state, switch_to, take_log};
use crate::engine::{Engine, host_buffer, with_device, with_engine};
use crate::host::{Host, with_host};
use crate::land::{everything, flying};
use crate::picture::Picture;
use crate::scenes::*;

fn everything_with(change: impl FnOnce(&mut LodSettings)) -> Manager {
    let (mut manager, mut settings) = (everything(), LodSettings::default());
    change(&mut settings);
    manager.set_settings(settings).unwrap();
    manager
}

fn with_shadows(settings: &mut LodSettings) {
    settings.shadows = Some(Shadows::new(Vec3::ONE, 3000.0));
}

/// Does some work for a host with a job system, and then runs its jobs.
fn with_its_jobs<T>(work: impl FnOnce() -> T) -> T {
    let mut jobs = Vec::new();
    let outcome = with_jobs(1, |job| jobs.push(job), work);
    jobs.into_iter().for_each(|job| job());
    outcome
}

fn draw(engine: &mut Engine, plan: &FramePlan) -> (Picture, FrameCounts) {
    let mut counts = FrameCounts::default();
    // SAFETY: the command buffer is recording, the target is true, and the frame is submitted at once.
    let submitted = engine.submit_with(None, |renderer, commands, target| unsafe {
        renderer.record(commands, plan, target, &Look::default()).inspect(|it| counts = it.counts)
    });
    submitted.unwrap();
    (engine.finish().remove(0), counts)
}

#[test]
fn a_gpu_gets_one_primitive_for_each_triangle_and_the_picture_of_the_strips() {
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        for mode in [TerrainMode::High, TerrainMode::Sprite] {
            let [lists, strips] = [Indices::Auto, Indices::Strips].map(|indices| {
                switch_to(engine, |_| {});
                let mut manager = everything_with(|it| {
                    (it.indices, it.terrain.mode, it.error_px) = (indices, mode, 0.2);
                    with_shadows(it);
                });
                Vec::from_iter((0..8).map(|frame| with_jobs(0, drop, || draw(engine, &manager.plan(&flying(frame))))))
            });
            assert!(!take_log().has_plain_strips, "Metal has no strips without a restart");
            for ((picture, list), (expected, strips)) in lists.iter().zip(&strips) {
                picture.assert_resembles(expected, 2, 0.002);
                assert!(
                    list.triangles == strips.triangles && 10 * strips.primitives > 12 * strips.triangles,
                    "{list:?} {strips:?}"
                );
                assert!((list.triangles..list.triangles + 10).contains(&list.primitives), "{list:?}");
            }
        }
    });
}

#[test]
fn many_small_models_take_one_multi_draw_where_the_device_has_it() {
    let (mut manager, mut settings) = (Manager::default(), LodSettings::default());
    settings.occlusion = false;
    manager.set_settings(settings).unwrap();
    for at in 0..49 {
        let model = manager.add_model(baked(&sphere(2 + at % 5)));
        let place = Vec3::new((at % 7) as f32 - 3.0, (at / 7) as f32 - 3.0, 0.0);
        manager
            .add_instance(model, Affine3A::from_translation(place) * Affine3A::from_scale(Vec3::splat(0.4)))
            .unwrap();
    }
    let plan = manager.plan(&camera(Vec3::Z * 9.0));
    with_device([Format::R8G8B8A8_UNORM, Format::D32_SFLOAT], true, |engine| {
        let [merged, single] = [true, false].map(|has_multi_draw| {
            switch_to(engine, |host| host.indirect_draws = has_multi_draw);
            (with_jobs(0, drop, || draw(engine, &plan)), take_log().direct_draws)
        });
        merged.0.0.assert_equals(&single.0.0);
        assert_eq!((merged.0.1, merged.1, single.1), (single.0.1, 0, 49));
    });
}

#[test]
fn a_host_gets_lists_only_if_it_takes_them() {
    with_host(|engine, _| {
        switch_to(engine, |_| {});
        Host::run(engine, |engine, host| {
            let [lists, strips] = [true, false].map(|takes_lists| {
                let mut manager = everything();
                host.options.takes_lists = takes_lists;
                let picture = (0..5).map(|frame| host.shoot(engine, &manager.plan(&flying(frame)))).last().unwrap();
                assert_eq!(host.counts.primitives < host.counts.triangles + 10, takes_lists);
                picture
            });
            lists.assert_resembles(&strips, 2, 0.002);
        });
        let plan = front_plan(&sphere(8));
        // SAFETY: the command buffer is recording, and is submitted at once.
        let submitted = engine.submit_with(Some(([0.0; 4], 0.0)), |renderer, commands, target| unsafe {
            let (mut submission, draws) = renderer.record_draw_list(commands, &plan)?;
            assert!(
                draws[0].index_buffer.stride == 4 && draws[0].indices.start == 1,
                "the plain list has joined strips"
            );
            submission.merge(&renderer.record(commands, &plan, target, &Look::default())?);
            Ok(submission)
        });
        submitted.unwrap();
    });
}

/// Reads the triangles of a plan's only draw back from the GPU, and returns them with their index type.
fn read_list(engine: &mut Engine, plan: &FramePlan) -> (Vec<[u32; 3]>, vk::IndexType) {
    let (host, mut options, mut listed) = (engine.host, DrawOptions::default(), None);
    options.takes_lists = true;
    let ((buffer, memory), device) = (host_buffer(&host, 12 * plan.triangles() + 4), host.device);
    // SAFETY: the copy follows a barrier and stays inside both buffers, and is read once the device is idle.
    unsafe {
        let submitted = engine.submit_with(None, |renderer, commands, target| {
            let (submission, list) = renderer.record_draws(commands, plan, &options, |_| {})?;
            renderer.record_transitions(commands, &list, target)?;
            let (call, barrier) = (listed.insert(list.draws[0].clone()), vk::MemoryBarrier2::default());
            let barrier = barrier.src_stage_mask(Stages::ALL_COMMANDS).src_access_mask(vk::AccessFlags2::MEMORY_WRITE);
            let barriers = [barrier.dst_stage_mask(Stages::TRANSFER).dst_access_mask(vk::AccessFlags2::TRANSFER_READ)];
            device.cmd_pipeline_barrier2(commands, &vk::DependencyInfo::default().memory_barriers(&barriers));
            let region = vk::BufferCopy::default().src_offset(call.index_buffer.offset).size(call.index_buffer.bytes);
            device.cmd_copy_buffer(commands, call.index_buffer.buffer, buffer, &[region]);
            Ok(submission)
        });
        submitted.unwrap();
        engine.finish();
        let (call, data) = (listed.unwrap(), device.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default()).unwrap());
        let index = |at: u32| match call.index_type {
            vk::IndexType::UINT16 => u32::from(*data.cast::<u16>().add(at as usize)),
            _ => *data.cast::<u32>().add(at as usize),
        };
        let list: Vec<_> = call.indices.clone().map(index).collect();
        device.destroy_buffer(buffer, None);
        device.free_memory(memory, None);
        (list.as_chunks().0.into(), call.index_type)
    }
}

/// Returns the mean number of vertex shader runs for a triangle, with a FIFO cache of 16 vertices.
fn runs_a_triangle(list: &[[u32; 3]]) -> f32 {
    let mut cache = VecDeque::from([u32::MAX; 16]);
    let is_missed =
        |index: &&u32| !cache.contains(index) && cache.pop_front().map(|_| cache.push_back(**index)).is_some();
    list.as_flattened().iter().filter(is_missed).count() as f32 / list.len() as f32
}

#[test]
fn a_list_that_stays_is_put_in_order_and_has_short_indices_where_they_fit() {
    let sorted = |list: &[[u32; 3]]| {
        let mut turned = Vec::from_iter(list.iter().map(|&[a, b, c]| [a, b, c].min([b, c, a]).min([c, a, b])));
        turned.sort_unstable();
        turned
    };
    let (large, glass) = (baked(&sphere(145)), baked(&with_material(sphere(30), |it| it.alpha = AlphaMode::Blend)));
    // The vertices of the finest level come first, and those of all levels are more than 16 bits can number.
    let cases = [
        (&large, LodMode::Full, vk::IndexType::UINT16),
        (&large, LodMode::Continuous, vk::IndexType::UINT32),
        (&large, LodMode::Discrete, vk::IndexType::UINT32),
        (&glass, LodMode::Full, vk::IndexType::UINT16),
    ];
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        switch_to(engine, |_| {});
        for (model, mode, index_type) in cases {
            let plan = manager(model, &[Affine3A::IDENTITY], mode, 0.1).plan(&front());
            let frames: Vec<_> = (0..7).map(|_| with_its_jobs(|| read_list(engine, &plan))).collect();
            let expected = (sorted(&plan.batches[0].snapshot.triangle_list()), index_type);
            assert!(frames.iter().all(|(list, index_type)| (sorted(list), *index_type) == expected), "{mode:?}");
            let [first, last] = [0, 6].map(|frame| runs_a_triangle(&frames[frame].0));
            if Arc::ptr_eq(model, &glass) {
                assert!(frames[0] == frames[6]);
            } else {
                assert!(last < 0.75 && first > 1.15 * last, "{mode:?}: from {first} to {last}");
            }
        }
    });
}

#[test]
fn no_frame_after_the_first_makes_a_pipeline_and_all_go_to_the_hosts_cache() {
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        let device = engine.host.device;
        // SAFETY: the cache is destroyed after the renderer that has it.
        let cache = unsafe { device.create_pipeline_cache(&Default::default(), None) }.unwrap();
        switch_to(engine, |host| host.pipeline_cache = cache);
        let (mut manager, mut transitions) = (everything_with(with_shadows), 0);
        let mut ahead = everything();
        let plans = [0, 1, 2, 3, 40].map(|frame| ahead.plan(&flying(frame)));
        for model in plans.iter().flat_map(|plan| &plan.batches).map(|it| &it.snapshot.model) {
            engine.renderer.load(model).unwrap();
        }
        draw(engine, &manager.plan(&flying(0)));
        assert!(take_log().pipelines.iter().all(|&it| it == cache));
        let late = baked(&with_material(sphere(4), |it| it.unlit = true));
        for frame in 1..36 {
            if frame == 20 {
                let loader = engine.renderer.loader();
                std::thread::scope(|scope| _ = scope.spawn(|| loader.load(&late).unwrap()));
                assert!(!take_log().pipelines.is_empty());
                let (model, place) = (manager.add_model(late.clone()), Vec3::new(-200.0, 300.0, 700.0));
                manager
                    .add_instance(model, Affine3A::from_translation(place) * Affine3A::from_scale(Vec3::splat(40.0)))
                    .unwrap();
            }
            let plan = manager.plan(&flying(frame));
            transitions += plan.stats.transitions;
            draw(engine, &plan);
            assert_eq!(take_log().pipelines.len(), 0, "frame {frame}");
        }
        assert!(transitions > 20);
        switch_to(engine, |_| {});
        // SAFETY: as above.
        unsafe { device.destroy_pipeline_cache(cache, None) };
    });
}

#[test]
fn a_model_is_staged_on_a_worker_in_the_hosts_memory_and_uploaded_over_several_frames() {
    let poster = front_plan(&textured_square(2048, |x, y| [(x / 8) as u8, (y / 8) as u8, 0, 255]));
    let (model, empty) = (&poster.batches[0].snapshot.model, &empty_plan(&front()));
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        let expected = draw(engine, &poster).0;
        // The model is drawn either after its upload has finished, or half-way through it.
        for frames in [4, 1] {
            switch_to(engine, |_| {});
            let loader = engine.renderer.loader();
            // Another thread can load a model while the renderer is borrowed for a frame.
            let submitted = engine.submit_with(None, |renderer, commands, target| {
                // SAFETY: the command buffer is recording, the target is true, and the frame is submitted at once.
                let submission = unsafe { renderer.record(commands, empty, target, &Look::default()) };
                std::thread::scope(|scope| _ = scope.spawn(|| loader.load(model).unwrap()));
                submission
            });
            submitted.unwrap();
            engine.finish();
            let [in_window, in_host] = [WINDOW, HOSTS].map(|heap| state().live_bytes(heap));
            assert!(in_host > 21 << 20 && in_window <= 4 << 20, "{in_host} and {in_window}");
            take_log();
            let copied: Vec<_> = (0..frames).map(|_| (draw(engine, empty), take_log().copied_bytes).1).collect();
            assert!(copied[0] >= 8 << 20 && copied.iter().all(|&bytes| bytes <= 10 << 20), "{copied:?}");
            draw(engine, &poster).0.assert_resembles(&expected, 1, 0.0);
            assert_eq!(take_log().copied_bytes > 0, frames == 1);
            switch_to(engine, |_| {});
            assert!(loader.load(model).unwrap_err().to_string().contains("dropped"));
        }
    });
}

#[test]
fn under_a_budget_one_frame_uploads_a_load_and_only_the_renderer_makes_textures_smaller() {
    let [first, second, third] =
        [0, 1, 2].map(|blue| baked(&textured_square(2048, |x, y| [x as u8, y as u8, blue, 255])));
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        switch_to(engine, |host| host.memory_budget_bytes = Some(72 << 20));
        for model in [&first, &second] {
            engine.renderer.load(model).unwrap();
            draw(engine, &empty_plan(&front()));
            assert!(take_log().copied_bytes > 21 << 20);
        }
        assert!(matches!(engine.renderer.loader().load(&third), Err(Error::OverBudget(_))));
        engine.renderer.load(&third).unwrap();
    });
}

#[test]
fn a_model_that_is_drawn_while_it_is_loaded_is_staged_once() {
    let poster = front_plan(&textured_square(2048, |x, y| [x as u8, y as u8, 0, 255]));
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        switch_to(engine, |_| {});
        let (loader, model) = (engine.renderer.loader(), &poster.batches[0].snapshot.model);
        std::thread::scope(|scope| {
            scope.spawn(|| loader.load(model).unwrap());
            draw(engine, &poster);
        });
        assert!((21 << 20..30 << 20).contains(&state().live_bytes(HOSTS)));
    });
}

#[test]
fn a_frame_waits_stores_and_times_no_more_than_it_is_asked_to() {
    let ball = |step: i32| Affine3A::from_scale(Vec3::splat(0.8_f32.powi(step)));
    let mut balls = manager(&baked(&sphere(60)), &Vec::from_iter((0..12).map(ball)), LodMode::Continuous, 0.1);
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        switch_to(engine, |_| {});
        draw(engine, &balls.plan(&front()));
        let usual = take_log();
        let gathers = usual.barriers.iter().filter(|it| it.contains(Stages::COMPUTE_SHADER)).count();
        assert!(usual.dispatches >= 10 && gathers <= 2, "{} and {gathers}", usual.dispatches);
        assert!(usual.barriers.iter().any(|it| it.contains(Stages::ALL_COMMANDS)));
        assert_eq!((usual.depth_store, usual.timestamps), (vk::AttachmentStoreOp::STORE, 5));

        switch_to(engine, |host| host.timestamps = false);
        (engine.target.host_stages, engine.target.is_depth_unused) = (Stages::TRANSFER, true);
        let mut manager = everything_with(with_shadows);
        (0..5).for_each(|frame| _ = draw(engine, &manager.plan(&flying(frame))));
        let lean = take_log();
        assert!(lean.barriers.iter().all(|it| !it.contains(Stages::ALL_COMMANDS)));
        assert_eq!((lean.depth_store, lean.timestamps), (vk::AttachmentStoreOp::DONT_CARE, 0));
        assert!(engine.renderer.stats().passes.is_empty());
    });
}

#[test]
fn when_the_drivers_budget_drops_caches_go_and_frames_go_on() {
    let late = front_plan(&textured_square(512, |x, y| [x as u8, y as u8, 0, 255]));
    with_engine(Format::R8G8B8A8_UNORM, |engine| {
        let expected = draw(engine, &late).0;
        switch_to(engine, |_| {});
        let mut manager = everything();
        let mut fly = |engine: &mut Engine, frames: std::ops::Range<u32>| {
            let fitted = frames.map(|frame| {
                let (mut plan, budget) = (manager.plan(&flying(frame)), engine.renderer.budget());
                budget.fit(&mut manager, &mut plan, |plan| engine.submit(plan, &Look::default(), None)).unwrap();
                engine.finish();
                plan
            });
            fitted.last().unwrap().terrain.unwrap().mode
        };
        assert_eq!(fly(engine, 0..3), TerrainMode::Sprite);
        state().budget_bytes = Some(1);
        assert_eq!(fly(engine, 3..9), TerrainMode::High);
        // The renderer also accepts a plan that the host has not reduced, and a model that it sees for the first time.
        draw(engine, &late).0.assert_resembles(&expected, 1, 0.0);
        state().budget_bytes = None;
        assert_eq!(fly(engine, 9..14), TerrainMode::Sprite);

        // Textures keep their size, since the budget may rise again. The host's own budget stays hard.
        switch_to(engine, |_| {});
        let bytes = state().live_bytes(OWN) + (3 << 20);
        state().budget_bytes = Some(bytes);
        let poster = front_plan(&textured_square(1024, |x, y| [255 * (x % 2) as u8, 255 * (y % 2) as u8, 0, 255]));
        draw(engine, &poster);
        assert!(take_log().copied_bytes > 5 << 20, "the texture has kept its finest level");
        state().budget_bytes = Some(1);
        engine.renderer.budget().set_bytes(Some(1 << 20));
        assert!(matches!(engine.renderer.load(&baked(&sphere(30))), Err(Error::DoesNotFit(_))));
    });
}

#[test]
fn what_the_device_cannot_do_is_an_error_that_says_so() {
    let corner = |at: u32| [(at / 3) as f32 + (at % 3 % 2) as f32, (at % 3 / 2) as f32, at as f32 * 1e-3];
    let count = (LAST_INDEX + 1).div_ceil(3) + 1;
    let scattered =
        Mesh::new((0..3 * count).map(corner).collect(), (0..count).map(|at| [0, 1, 2].map(|it| 3 * at + it)).collect());
    with_engine(Format::R32G32B32A32_SFLOAT, |engine| {
        switch_to(engine, |_| {});
        let glass = front_plan(&with_material(square(), |it| it.alpha = AlphaMode::Blend));
        let refusals = [
            (engine.submit(&glass, &Look::default(), None), "cannot blend to R32G32B32A32_SFLOAT"),
            (engine.renderer.load(&baked(&scattered)), "draws 100000 at most"),
        ];
        for (refusal, words) in refusals {
            assert!(matches!(&refusal, Err(Error::Unsupported(cause)) if cause.contains(words)), "{refusal:?}");
        }
        draw(engine, &front_plan(&square()));
    });
}
