// A program from outside the project. It stores its argument, and prints what it reads back.

#include <objectcache/cache.hpp>

#include <iostream>

int main(int argc, char** argv) {
    if (argc != 2) return 2;
    try {
        objectcache::Cache cache{"org.example.Consumer"};
        cache.put("greeting", argv[1]);
        const auto object = cache.get("greeting");
        if (!object) return 1;
        std::cout << object->text() << '\n';
    } catch (const objectcache::Error& error) {
        std::cerr << "consumer: " << error.what() << '\n';
        return 4;
    }
}
