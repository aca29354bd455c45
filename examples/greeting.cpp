// c++ -std=c++20 greeting.cpp $(pkg-config --cflags --libs objectcache)

#include <objectcache/cache.hpp>

#include <iostream>

int main() {
    using namespace std::chrono_literals;
    objectcache::Cache cache{"org.example.Cpp"};
    cache.put("greeting", "hello from C++", {.type = "text/plain", .ttl = 1h});
    if (auto object = cache.get("greeting")) std::cout << object->text() << '\n';
}
