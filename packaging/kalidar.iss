; Inno Setup 6 script. After the PyInstaller build:  iscc packaging\kalidar.iss /DVersion=0.1.0

#ifndef Version
  #error Give the version, as in /DVersion=0.1.0
#endif

[Setup]
; The id ties an upgrade to the earlier install, so it must never change.
AppId={{7D0C6F52-3B8E-4A41-9C57-5E2A91D4B6F3}
AppName=Kalidar
AppVersion={#Version}
DefaultDirName={autopf}\Kalidar
DisableProgramGroupPage=yes
PrivilegesRequiredOverridesAllowed=dialog
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
MinVersion=10.0
; Never end a running Kalidar from here: it may be driving a laser.
CloseApplications=no
SetupIconFile=..\resources\icons\kalidar.ico
UninstallDisplayIcon={app}\kalidar-window.exe
OutputDir=..\dist
OutputBaseFilename=kalidar-{#Version}-setup
SolidCompression=yes
WizardStyle=modern

[Tasks]
Name: desktopicon; Description: "{cm:CreateDesktopIcon}"

[InstallDelete]
; Libraries of an earlier version must not mix with the new ones. User data live elsewhere.
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "..\dist\kalidar\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\Kalidar"; Filename: "{app}\kalidar-window.exe"
Name: "{autodesktop}\Kalidar"; Filename: "{app}\kalidar-window.exe"; Tasks: desktopicon

[Run]
Filename: "{app}\kalidar-window.exe"; Description: "{cm:LaunchProgram,Kalidar}"; Flags: nowait postinstall skipifsilent

[Code]
function PrepareToInstall(var NeedsRestart: Boolean): String;
var
  Processes: Variant;
begin
  Processes := CreateOleObject('WbemScripting.SWbemLocator');
  Processes := Processes.ConnectServer('.', 'root\CIMV2');
  Processes := Processes.ExecQuery(
    'SELECT Name FROM Win32_Process WHERE Name = "kalidar.exe" OR Name = "kalidar-window.exe"');
  if Processes.Count > 0 then
    Result := 'Kalidar is running. Stop the measurement, close Kalidar, and start Setup again.';
end;
