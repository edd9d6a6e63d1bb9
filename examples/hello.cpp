#include <print>
#include <stdexcept>
#include <thread>

int main() {
    std::jthread([] {
        try {
            throw std::runtime_error("hello");
        } catch (const std::exception& error) {
            std::println("{} from GCC {}", error.what(), __GNUC__);
        }
    });
}
