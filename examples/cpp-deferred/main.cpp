// Flies through the world on the deferred and on the forward path, writes the last picture of each, and checks them.

#include "base/jobs.hpp"
#include "checks/checks.hpp"
#include "render/deferred_path.hpp"
#include "render/flight.hpp"
#include "render/forward_path.hpp"

template <class Path>
static Picture fly(Engine &engine, const char *file) {
    Path path(engine, Camera().size);
    for (uint32_t frame = 0; frame <= FLIGHT_FRAMES; frame++) path.draw(flight_at(engine.world, frame));
    const Picture picture = engine.commands.read<Rgba>(path.picture);
    write_ppm(file, picture);
    return picture;
}

int main() try {
    // The job system comes first, so that lodvk never starts a pool of its own.
    const JobSystem jobs(std::max(std::thread::hardware_concurrency(), 2u) - 1);
    World world;
    Device device;
    const Memory memory(device);
    Checks checks(device);
    {
        Engine engine(device, memory, world);
        const Picture deferred = fly<DeferredPath>(engine, "engine.ppm");
        const Picture forward = fly<ForwardPath>(engine, "forward.ppm");
        checks.after_flights(engine, deferred, forward);
    }
    checks.after_shutdown(memory, jobs);
    return checks.have_passed() ? 0 : 1;
} catch (const std::exception &error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
