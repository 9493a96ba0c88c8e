// Runs launches on the host's cores. A launch ends when its jobs are done, whichever threads did them, so a thread that
// the system has put aside holds up nothing but its job in hand.
#include <atomic>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <thread>
#include <vector>

#include "../structs/host.cuh"
#include "../annealing/workspace.cuh"

namespace {

using Kernel = void (*)(const void *, const Launch &, Job, void *);

constexpr int SPINS = 4000;  // A waiting thread gives up its core after this many spins.
constexpr int SHARES = 16;   // A launch is cut into this many shares for each thread, which evens out their loads.

struct Program {
    const Task *tasks;
    int count, colonies, repeats;
    const volatile u8 *halt;
};

void run_jobs(const Task &task, i64 begin, i64 end, void *scratch) {
    const Kernel kernel = reinterpret_cast<Kernel>(task.kernel);
    Job job{int(begin / task.launch.jobs), int(begin % task.launch.jobs)};
    for (; begin < end; ++begin) {
        const Owner owner = task.launch.owner ? task.launch.owner[job.colony] : Owner{0, job.colony};
        kernel(reinterpret_cast<const void *>(task.arguments + i64(owner.instance) * task.size), task.launch,
               {owner.colony, int(task.launch.first) + job.number}, scratch);
        if (++job.number == task.launch.jobs) job = {job.colony + 1, 0};
    }
}

class Pool {
   public:
    explicit Pool(int size) : size_(size) {}

    ~Pool() {
        {
            std::lock_guard<std::mutex> lock(mutex_);
            closing_ = true;
        }
        wake_.notify_all();
        for (std::thread &thread : threads_) thread.join();
    }

    // Returns the repeats that every colony has finished.
    int run(const Program &program) {
        program_ = program, finished_ = program.repeats, cursor_ = 0, done_ = 0, task_ = 0, repeat_ = 0;
        bool wide = false;
        for (int k = 0; k < program.count; ++k) wide |= program.tasks[k].launch.jobs > program.tasks[k].grain;
        // Colonies share nothing, so where there are enough, each thread takes whole ones and never waits.
        by_colony_ = !wide || size_ == 1 || program.colonies % size_ == 0 || program.colonies >= 4 * size_;
        if (!by_colony_) advance(0, scratch_.get());
        const int helpers = by_colony_ ? lesser(size_, program.colonies) - 1 : size_ - 1;
        if (helpers > 0) {
            std::lock_guard<std::mutex> lock(mutex_);
            while (int(threads_.size()) < helpers) threads_.emplace_back([this] { serve(); });
            wanted_ = helpers;
            wake_.notify_all();
        }
        work(scratch_.get());
        std::unique_lock<std::mutex> lock(mutex_);
        wanted_ = 0;
        idle_.wait(lock, [&] { return !busy_; });
        return finished_;
    }

   private:
    static constexpr u64 OVER = 0xFFFFFFFF;

    struct Scratch {
        void *memory = calloc(1, sizeof(Workspace));
        ~Scratch() { free(memory); }
        void *get() const { return memory; }
    };

    void serve() {
        const Scratch scratch;
        std::unique_lock<std::mutex> lock(mutex_);
        for (;;) {
            wake_.wait(lock, [&] { return wanted_ || closing_; });
            if (closing_) return;
            --wanted_, ++busy_;
            lock.unlock();
            work(scratch.get());
            lock.lock();
            if (!--busy_) idle_.notify_all();
        }
    }

    void work(void *scratch) { by_colony_ ? take_colonies(scratch) : take_jobs(scratch); }

    void take_colonies(void *scratch) {
        const Program p = program_;
        for (i64 colony; (colony = i64(cursor_++)) < p.colonies;) {
            int repeat = 0;
            for (; repeat < p.repeats && !*p.halt; ++repeat) {
                for (const Task *task = p.tasks; task < p.tasks + p.count; ++task) {
                    run_jobs(*task, colony * task->launch.jobs, (colony + 1) * task->launch.jobs, scratch);
                }
            }
            for (int least = finished_; repeat < least && !finished_.compare_exchange_weak(least, repeat););
        }
    }

    i64 jobs_of(const Task &task) const { return i64(program_.colonies) * task.launch.jobs; }

    // The cursor holds a turn, which names the task, and the next share of it.
    void take_jobs(void *scratch) {
        const int count = program_.count;
        for (;;) {
            u64 ticket = cursor_++;
            const u64 turn = ticket >> 32;
            if (turn == OVER) return;
            const Task &task = program_.tasks[turn % count];
            const i64 jobs = jobs_of(task), share = greater<i64>(task.grain, jobs / (SHARES * size_));
            i64 made = 0;
            for (i64 begin; (begin = i64(ticket & OVER) * share) < jobs; ticket = cursor_++) {
                run_jobs(task, begin, lesser(jobs, begin + share), scratch);
                made += lesser(jobs, begin + share) - begin;
            }
            if (made && (done_ += made) == jobs) {
                done_ = 0, ++task_;
                advance(turn + 1, scratch);
            }
            for (int spins = 0; cursor_ >> 32 == turn; ++spins) {
                if (spins > SPINS) std::this_thread::yield();
            }
        }
    }

    // Run the small tasks that come next, and open the first large one.
    void advance(u64 turn, void *scratch) {
        for (;; ++task_, ++turn) {
            if (task_ == program_.count) task_ = 0, ++repeat_;
            if (!task_ && (repeat_ == program_.repeats || *program_.halt)) {
                finished_ = repeat_, cursor_ = OVER << 32;
                return;
            }
            const Task &task = program_.tasks[task_];
            if (jobs_of(task) > task.grain) {
                cursor_ = turn << 32;
                return;
            }
            run_jobs(task, 0, jobs_of(task), scratch);
        }
    }

    const int size_;
    const Scratch scratch_;
    Program program_{};
    bool by_colony_ = false, closing_ = false;
    int wanted_ = 0, busy_ = 0;
    std::mutex mutex_;
    std::condition_variable wake_, idle_;
    std::vector<std::thread> threads_;
    alignas(64) std::atomic<u64> cursor_{0};
    std::atomic<i64> done_{0};
    std::atomic<int> finished_{0};
    int task_ = 0, repeat_ = 0;
};

}  // namespace

EXPORTED void *open_pool(int threads) { return new Pool(threads); }

EXPORTED void close_pool(void *pool) { delete static_cast<Pool *>(pool); }

EXPORTED int run_tasks(void *pool, const Task *tasks, int count, int colonies, int repeats, const volatile u8 *halt) {
    return static_cast<Pool *>(pool)->run({tasks, count, colonies, repeats, halt});
}
