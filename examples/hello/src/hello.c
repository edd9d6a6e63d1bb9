#include <stdio.h>

int main(void) {
    char line[80];
    FILE *greeting = fopen(DATA "/greeting", "r");
    return !greeting || !fgets(line, sizeof line, greeting) || fputs(line, stdout) < 0;
}
