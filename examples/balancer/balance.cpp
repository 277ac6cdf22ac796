// Like balance.c, but the ranks' speeds follow the costs, and a rank may take any number of tasks.
// CMakeLists.txt builds it:  echo 5 2  3 3 2 2 2  1 2 | build/balance_cpp
#include <iomanip>
#include <iostream>
#include <vector>

#include <bmatch.h>

int main() {
    int n_tasks = 0, n_ranks = 0;
    if (!(std::cin >> n_tasks >> n_ranks) || n_tasks < 1 || n_ranks < 1) {
        std::cerr << "balance: expected TASKS RANKS\n";
        return 2;
    }
    std::vector<double> costs(n_tasks), speeds(n_ranks);
    for (double &cost : costs) std::cin >> cost;
    for (double &speed : speeds) std::cin >> speed;
    if (!std::cin) {
        std::cerr << "balance: expected a cost for each task and a speed for each rank\n";
        return 2;
    }

    bmatch_options options = bmatch_default_options();
    options.speeds = speeds.data();
    options.max_tasks = BMATCH_UNLIMITED;
    std::vector<int32_t> owner(n_tasks);
    bmatch_result result;
    int status =
        bmatch_assign(n_tasks, costs.data(), n_ranks, &options, owner.data(), nullptr, &result);
    if (status != BMATCH_OK) {
        std::cerr << "balance: " << bmatch_status_message(status) << '\n';
        return 2;
    }

    std::cout << std::setprecision(17) << result.makespan << ' ' << result.bound << '\n';
    for (int32_t rank : owner) std::cout << rank << '\n';
}
