// A servo hand that closes on a trigger, for `bci-stream run --serial-out PORT`.
// The servo's signal wire goes to pin 9. With no servo, watch the board's own LED.

#include <Servo.h>

const int SERVO_PIN = 9;
const int OPEN_DEGREES = 10, CLOSED_DEGREES = 100;  // set these so that the servo never strains
// The hand opens by itself, so a cable that is pulled out cannot leave it closed.
const unsigned long CLOSED_FOR_MS = 2000;

Servo servo;
bool isClosed = false;
unsigned long closedAtMs = 0;
char line[40];
unsigned int lineLength = 0;

void moveHand(bool toClosed) {
  isClosed = toClosed;
  closedAtMs = millis();
  servo.write(toClosed ? CLOSED_DEGREES : OPEN_DEGREES);
  digitalWrite(LED_BUILTIN, toClosed ? HIGH : LOW);
}

void onLine() {
  if (strchr(line, '~')) return;  // the mark of a line that was cut off
  if (strncmp(line, "trigger ", 8) == 0) moveHand(true);
  if (strcmp(line, "cue aborted") == 0) moveHand(false);
}

void setup() {
  Serial.begin(115200);
  pinMode(LED_BUILTIN, OUTPUT);
  servo.attach(SERVO_PIN);
  moveHand(false);
}

void loop() {
  while (Serial.available()) {
    char letter = Serial.read();
    if (letter == '\n') {
      line[lineLength] = '\0';
      onLine();
      lineLength = 0;
    } else if (lineLength < sizeof line - 1) {
      line[lineLength++] = letter;
    }
  }
  if (isClosed && millis() - closedAtMs >= CLOSED_FOR_MS) moveHand(false);
}
