<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <!-- Save as kalidar.xml, then as an administrator: schtasks /create /tn Kalidar /xml kalidar.xml -->
  <RegistrationInfo>
    <Description>Kalidar: $name. It starts a laser only while "kalidar permit" allows it.</Description>
  </RegistrationInfo>
  <Triggers>
    <BootTrigger />
    <!-- Windows does not restart a program that ends, so the task is asked for each minute. -->
    <TimeTrigger>
      <Repetition>
        <Interval>PT1M</Interval>
      </Repetition>
      <StartBoundary>2000-01-01T00:00:00Z</StartBoundary>
    </TimeTrigger>
  </Triggers>
  <Principals>
    <Principal id="Operator">
      <UserId>$user</UserId>
      <LogonType>S4U</LogonType>
      <RunLevel>LeastPrivilege</RunLevel>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <StartWhenAvailable>true</StartWhenAvailable>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>5</Priority>
  </Settings>
  <Actions Context="Operator">
    <Exec>
      <Command>$program</Command>
      <Arguments>$arguments</Arguments>
    </Exec>
  </Actions>
</Task>
