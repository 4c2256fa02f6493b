// The owner of a renderer, in C++17. lodvk_core.hpp has the other owners, and says how errors are reported.

#ifndef LODVK_HPP
#define LODVK_HPP

#include "lodvk.h"
#include "lodvk_core.hpp"

namespace lodvk {

// Every frame that was submitted must have finished before it is destroyed, and the device must go after it.
struct Renderer : Owner<lodvk_renderer, lodvk_renderer_destroy> {
    Renderer() = default;
    explicit Renderer(const lodvk_device &device) { check(lodvk_renderer_create(&device, &handle_)); }

    void load(lodvk_model model) { check(lodvk_renderer_load_model(handle_, model)); }
    void record(lodvk_scene scene, VkCommandBuffer commands, const lodvk_target &target, lodvk_submission &submission,
                const lodvk_look *look = nullptr) {
        check(lodvk_renderer_record(handle_, scene, commands, &target, look, &submission));
    }
    std::vector<lodvk_draw> record_draw_list(lodvk_scene scene, VkCommandBuffer commands, lodvk_submission &submission) {
        uint32_t count = 0;
        check(lodvk_renderer_record_draw_list(handle_, scene, commands, &submission, &count));
        return listed_draws(count);
    }
    void record_view(lodvk_view view, VkCommandBuffer commands, const lodvk_target &target, lodvk_submission &submission,
                     const lodvk_look *look = nullptr) {
        check(lodvk_renderer_record_view(handle_, view, commands, &target, look, &submission));
    }
    std::vector<lodvk_draw> record_view_draw_list(lodvk_view view, VkCommandBuffer commands, lodvk_submission &submission) {
        uint32_t count = 0;
        check(lodvk_renderer_record_view_draw_list(handle_, view, commands, &submission, &count));
        return listed_draws(count);
    }
    lodvk_renderer_stats stats() const { return get(lodvk_renderer_get_stats); }
    std::vector<lodvk_memory_use> memory() const {
        std::vector<lodvk_memory_use> all(stats().category_count, defaults<lodvk_memory_use>());
        for (uint32_t at = 0; at < all.size(); at++) check(lodvk_renderer_get_memory(handle_, at, &all[at]));
        return all;
    }

private:
    std::vector<lodvk_draw> listed_draws(uint32_t count) const {
        std::vector<lodvk_draw> draws(count, defaults<lodvk_draw>());
        for (uint32_t at = 0; at < count; at++) check(lodvk_renderer_get_draw(handle_, at, &draws[at]));
        return draws;
    }
};

}  // namespace lodvk

#endif
